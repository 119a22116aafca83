"""The tuned numbers of the search for all minima."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AllMinimaSettings:
    """Distances are in the unit box, and `scale` is that of `GrowingSample`.

    A number without a source is a judgement, made by trial on the functions of
    docs/appendix/all-minima.md. The benchmark ``minima_rules`` ablates each rule.
    """

    # --- Which minima are wanted.
    equal_values: float = 1e-8  # of the value range: the square root of round-off
    least_capacity: int = 500  # minima to choose from, however few are to be listed

    # --- The descents that each step may make for each point of the sample. In more
    # variables, neighbours tell less. So the first two are divided by the number of
    # variables, from 2, and the third is multiplied by it, up to `many_variables`.
    low_points: float = 0.3
    repeated_steps: float = 0.12
    any_points: float = 0.01
    many_variables: int = 10
    axis_scans: float = 0.015
    close_minima: float = 0.03
    unconfirmed: float = 0.005
    descents_per_find: float = 3.0  # A step earns these for each minimum it finds.
    effort_of_a_test: float = 0.1  # A bowl test costs about this much of a descent.

    # --- The sample.
    first_sample: float = 0.1  # of the smallest sample that ends a search
    sample_growth: float = 0.3  # in a round, so it overshoots by no more than this
    # The first round and each later one take at most this much of the budget left.
    sample_shares: tuple[float, float] = (0.1, 0.25)
    neighbours: int = 6  # as many as a point of a planar triangulation has on average
    closest: int = 3  # A point belongs to a lower minimum among so many neighbours.
    most_lower: int = 1  # A start may have so many lower neighbours.
    spacings_per_basin: float = 4.0  # A narrower basin has too few points to show.
    widest_basin: float = 0.5  # if the box holds two
    # Points are drawn in a box that is wider by so many spacings, and clipped. The
    # faces are then as densely sampled as the rest, but hold at most this share.
    margin: float = 0.7
    most_on_faces: float = 0.3
    # Beyond so many variables, neighbours are approximate: exact ones take n**2 time.
    exact_neighbours: int = 4

    # --- Assigning a start to a basin.
    first_step: float = 0.1  # of a descent, as a share of the distance between minima
    close_scale: float = 0.03  # for x0, so that it leads to the minimum next to it
    # The bowl test. In a quadratic bowl, a quarter of the drop is left half way.
    left_half_way: tuple[float, float] = (0.15, 0.5)
    # The direction test tries so many minima. On random Gaussian wells, this cosine
    # made descents three times cheaper, and cut short 2% of those in small unknown
    # basins. A cosine of 0.5 saved a sixth more, and cut short 10%.
    direction_candidates: int = 3
    direction_cosine: float = 0.7
    nearly_there: float = 0.02  # A step this share of the scale ends near a minimum.
    # The objective is rugged if its latest descents took more steps than a smooth basin
    # needs, and this share of them ended at new places.
    latest_descents: int = 30
    many_steps: int = 35
    often_new: float = 0.2

    # --- Repeated steps. A centre is a minimum beside which others are looked for.
    most_neighbours: int = 8  # as many as a point of a square lattice has
    least_centres_per_variable: int = 4  # With `within`, higher minima make these up.
    least_tried: int = 20  # targets in a pass, however few minima are known
    # Beyond those, one for so many centres: at first, and once minima abound.
    centres_per_target: tuple[int, int] = (2, 30)
    most_targets: int = 10_000  # are computed in a pass, which bounds its time
    low_target_turns: int = 3  # The lowest targets get one turn in so many.
    # These are shares of the distance from a centre to its nearest neighbour.
    taken: float = 0.3  # A target this near to a minimum or a tried one is not vacant.
    agreed: float = 0.15  # Targets this near to each other are votes for one place.
    outside: float = 0.7  # A target this far outside suggests a minimum on the bound.
    max_distance: float = 1.5  # A descent that goes further has missed its minimum.
    target_first_step: float = 0.025  # A target is close to its minimum, if any.

    # --- Axis scans. The steps are in units of the distance between minima. They
    # start short enough to see a narrow basin, and grow to cover five such units.
    scan_steps: tuple[float, ...] = tuple(1.2**k / 12 for k in range(14))
    largest_scan_unit: float = 0.2  # Five of these cross the box.

    # --- Close minima.
    # The test looks this share of the way to the next minimum. A cosine is still
    # within 15% of a parabola there.
    probe: float = 0.2
    mismatch: float = 4.0  # A descent's curvature is seldom off by this factor.
    cluster: float = 0.1  # Minima nearer than this share of the scale form a cluster.
    # Each member adds starts at these shares of the way to its neighbour, and two as
    # far away in random directions. So the search grows with the cluster.
    along_the_line: tuple[float, ...] = (0.35, -0.7, -2.0)

    # --- CMA-ES as a local search. Widths are standard deviations.
    finishing_sigma: float = 3e-3  # from a stalled descent or a recombination
    deflated_until: float = 1e-2  # A narrower run has chosen its funnel.
    chosen_basin: float = 2e-3  # A narrower one seldom leaves its basin.
    collapsed: float = 1e-15  # There is no digit left to gain, even at a cusp.
    converged: float = 1e-11  # the spread of its values, over the value range
    spreads_too_high: float = 10.0  # A run that is so many spreads too high is ended.
    way_left: float = 0.25  # The hill-valley test waits until this share is left.
    test_every: int = 5  # generations, so that the tests cost less than the run
    # Generations, as a constant and a number for each variable: in all, and deflated.
    generations: tuple[int, int] = (200, 150)
    deflated_generations: tuple[int, int] = (50, 6)
    # A minimum is confirmed by a run that starts this narrow and returns this near. A
    # population so many times the usual keeps that run from stalling among ripples.
    confirming_sigma: float = 1e-4
    returned: float = 1e-6
    confirming_size: int = 3
    confirming_attempts: int = 4

    # --- The funnel search. On a smooth objective and on a rugged one: the evaluations
    # for each variable before it begins, and its evaluations for each of the others.
    smooth_funnels: tuple[int, float] = (2500, 0.7)
    rugged_funnels: tuple[int, float] = (500, 19.0)
    funnels_for_lowest: float = 0.23  # that ratio without `within`, once minima abound
    lead_after_find: float = 1.3  # It waits while descents still find minima.
    long_turn: float = 1.2  # It runs this far ahead, so that steps are seldom paused.
    recombining_share: float = 0.3  # of its evaluations, at most
    draws_per_variable: int = 20  # The best of these starts an exploration.
    exploring_sigmas: tuple[float, float] = (0.025, 0.1)  # as funnels differ in width
    # Deflation. A power of 1 flattens a conical funnel, and 2 a quadratic one.
    powers: tuple[float, float] = (0.9, 1.4)
    starting_power: float = 1.5
    most_deflated: int = 500  # of the lowest minima, which bounds the time
    # Recombination.
    parents: tuple[int, int] = (20, 500)  # Fewer have too few steps; more take long.
    members_per_variable: tuple[int, int] = (7, 13)  # around the customary 10
    distinct_members: float = 2e-4  # Nearer ones would leave no step between them.
    # Uniform numbers to these powers choose the base and the two ends of a step.
    rank_bias: tuple[float, ...] = (2.0, 1.5, 1.5)
    idle_generations: int = 15  # without a replacement, after which it has stalled
    recombining_generations: int = 200  # at most
    finishing_size: int = 2  # CMA-ES then has so many times its usual population.

    # --- The evidence that ends the search. `patience` multiplies all of it.
    least_sample: int = 550  # times the root of the number of variables, up to these:
    least_sample_variables: int = 5
    samples_per_basin: int = 12
    least_starts: int = 100  # These bound the share of a missed basin by a few percent.
    quiet: float = 0.5  # the evaluations since the last new basin, over those before
    # From three variables on, only uniform starts find most small basins. So more are
    # needed for each variable beyond two, unless every minimum has had many hits.
    starts_per_variable: int = 300
    most_starts: int = 1000
    enough_hits: int = 24
    # With `within` and no limit, a longer time without a wanted minimum will also do.
    # Where the others are too many to resolve, these evaluations replace the sample.
    rugged_evals_per_variable: int = 5000
    rugged_quiet: float = 2.0

    # --- The estimate of what is missing.
    risk: float = 0.05  # of a missed basin that is larger than the bound
    # These were fitted to runs on functions with known minima, cut at many lengths.
    recency: int = 15  # The rate of discovery is that of the last 15th of the run.
    lengths_ahead: float = 2.0  # It is extrapolated over so many lengths of the run.
    least_unseen: float = 0.1  # No search can rule out a further minimum.


SETTINGS = AllMinimaSettings()
