import numpy as np
import pytest

from skglobal import Choice, TabooMultistart
from skglobal.base._html import result_html
from skglobal.benchmarks import get_problem, load_suite


def shown(estimator):
    return estimator._repr_mimebundle_()["text/html"]


def test_a_notebook_shows_the_answer_the_minima_and_why_it_stopped():
    opt = TabooMultistart(random_state=0).fit(get_problem("himmelblau"))
    assert result_html(opt) in shown(opt)
    for text in ["4 local minima found", "-3.77931", opt.result_.message]:
        assert text in result_html(opt)


def test_the_users_text_is_escaped():
    def func(x):
        raise ValueError("<script>alert(1)</script>")

    opt = TabooMultistart()
    with pytest.raises(ValueError, match="script"):
        opt.fit(func, [(0, 1)])
    assert "&lt;script&gt;alert(1)" in result_html(opt)
    assert "<script>alert(1)" not in shown(opt)
    assert "Failed" in result_html(opt)


def test_many_minima_and_variables_are_abridged():
    opt = TabooMultistart(max_evals=1).fit(sum, [(0, 1)] * 50)
    opt.result_.update(xl=np.zeros((2000, 50)), funl=np.zeros(2000))
    html = result_html(opt)
    assert "2,000 local minima found, the best 10 shown" in html
    assert "x[49]" in html
    assert html.count("<td") < 120


def test_names_and_the_values_of_choices_are_shown():
    bounds = {"<rate>": (1, 2), "shape": Choice([np.cos, np.tanh, np.exp])}
    opt = TabooMultistart(random_state=0).fit(lambda p: p["shape"](p["<rate>"]), bounds)
    html = result_html(opt)
    assert "&lt;rate&gt;=2, shape=cos" in html
    assert ">shape</th>" in html
    assert ">cos</td>" in html


def test_there_is_no_result_to_show_before_a_run():
    assert result_html(TabooMultistart()) == ""
    assert result_html(TabooMultistart().fit(load_suite())) == ""
