"""The tuned numbers of least-squares fits."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FitSettings:
    """A number without a source is a judgement.

    "Tuned" means chosen by the benchmarks `calibration` and `nist`.
    """

    # Words that many rules share.
    far_above: float = 10.0  # one size is far above another by this factor
    noise_levels: float = 4.0  # so many standard deviations are no chance
    rounding_errors: float = 1e3  # a formula may pile up so many
    # Shares of a way that no symmetry mimics, and at which no other root tends to lie.
    odd_shares: tuple[float, float] = (0.37, 0.71)
    # Those of the parameters in a move that is to leave no product or ratio unchanged.
    move_shares: tuple[float, ...] = (1.0, -0.71, 0.57, 0.87, -0.93, 0.64, -0.79)
    far_move: float = 0.25  # a large move, as a share of a parameter or of its range
    few_values: float = 0.1  # an edge changes a smaller share of the values
    values_at_once: int = 2**18  # of the model, in one batch or in the archive

    # The budget.
    default_calls: int = 200_000  # a safeguard: the search ends long before
    finishing_calls: int = 70  # held back for each parameter,
    finishing_shares: tuple[float, float] = (0.1, 0.25)  # within these of the budget
    polish_calls: int = 12  # of those, for the last descent
    profile_share: float = 0.5  # held back instead, if there are to be intervals

    # Parameters.
    max_parameters: int = 2000  # a Jacobian is dense, and each step factorises it
    log_ratio: float = 100.0  # positive bounds this far apart mean logarithms
    # A parameter stays this far inside a bound of zero, where many models are
    # undefined. It is below any physical constant, and its fourth power is a float.
    above_zero: float = 1e-60
    about_zero: float = 1e-13  # below this share of its size, a value has no scale,
    share_at_zero: float = 1e-4  # and this share stands in

    # Constraints.
    clearance: float = 16.0  # rounding errors by which a point is kept inside one
    max_restorations: int = 12  # Newton steps back onto them

    # Differences. A pair holds the number for a smooth model and for a noisy one.
    # A step is kept if its effect is within this factor of the ideal. A forward
    # difference then still has five of its eight digits. Noise leaves none to spare.
    step_tolerances: tuple[float, float] = (300.0, 4.0)
    longest_steps: tuple[float, float] = (1e-2, 0.2)  # as shares of a parameter
    step_tries: int = 4
    step_growth: float = 1e5  # from one try to the next, so they span a float's digits

    # The trust region.
    unit_range: float = 0.25  # a unit step is this share of the range (tuned),
    unit_effect: float = 2.0  # or changes the values by so many signals (tuned)
    scale_memory: float = 0.25  # a unit grows by at most the inverse of this at a time
    first_radius: float = 1.0
    poor_ratio: float = 0.25  # of actual to predicted gain; these two are Moré's,
    good_ratio: float = 0.75
    radius_slack: float = 0.1  # and so is this
    radius_cut: float = 0.5  # after a poor step; its square after a failed one
    radius_growth: float = 2.5
    max_widenings: int = 16  # before a descent ends for want of a predicted gain
    max_rejections: int = 14
    towards_bound: float = 0.9  # the share of the way to a bound that a first step goes
    max_growth: float = 10.0  # of an open parameter in one step
    # A descent ends if a parameter beyond that grows by this factor, for a gain that
    # shrinks and is below this share of the cost.
    fast_growth: float = 1.5
    negligible_gain: float = 1e-4
    clear_gain: float = 5.0  # in standard deviations of the cost's noise

    # Descents.
    tolerance: float = 1e-7  # one ends when its cost falls by a smaller share
    short_run: int = 4  # iterations before one may be given up (tuned)
    max_iterations: int = 200  # Newton's method gains a bit in each at a double root
    crawl: int = 10  # iterations in which one must make progress,
    last_crawl: int = 30  # and the one that refines a fit
    # It goes on while so many times its last two gains would make it a rival (tuned),
    # and a rival while so many would make it the best.
    horizon: float = 7.5
    rival_horizon: float = 20.0
    max_restarts: int = 5  # as the noise is learnt, or jumps are crossed

    # Linear parameters.
    linear_tries: int = 12  # points at which to test
    linear_confirmations: int = 2  # of those must show a clear, linear effect,
    clear_effect: float = 1e5  # which is about so many times the rounding
    reweightings: int = 6  # of a robust loss; the last descent makes up for the rest
    least_singular: float = 1e-15  # a parabola in Unix time comes within 100 of this

    # The shares of the search's steps (tuned).
    # While a fit explains the data, and once its scans have failed to.
    fresh_shares: tuple[float, float] = (0.5, 2.0)
    few_terms: int = 3  # with more, it falls with the square of their number
    vary_share: float = 0.4
    rearrange_shares: tuple[float, float] = (1.5, 0.4)  # until only noise is left
    scan_shares: tuple[float, float] = (1.5, 0.3)  # for a first pass, and later ones
    examine_share: float = 0.1
    progress: float = 1e-3  # a fit that is better by a smaller share is no news,
    rescan_gain: float = 0.05  # and one better by less than this keeps the scans

    # Guesses.
    n_guesses: int = 10  # a descent starts from the best of so many,
    fresh_guesses: tuple[int, ...] = (1, 4, 10)  # and a later one, of one of these
    max_draws: int = 20  # outside the bounds, before the first start's value is used
    # For a uniform draw, decades, a pure number, a value nearby, a level, a position,
    # a width, a rate and a frequency.
    role_weights: tuple[float, ...] = (3.0, 2.0, 1.0, 1.0, 0.3, 1.0, 1.0, 1.0, 1.0)
    hint_weight: float = 3.0  # a hint makes values nearby so much more likely
    prior_record: tuple[float, float] = (0.5, 4.0)  # the wins and draws of a new role
    negative_chance: float = 0.25  # most physical constants are positive
    decades_below: float = 2.5  # the largest bound, on average
    # The ranges of the powers of ten, by role.
    pure_powers: tuple[float, float] = (-0.7, 0.8)
    level_powers: tuple[float, float] = (-0.5, 0.5)
    nearby_powers: tuple[float, float] = (-1.0, 0.2)
    width_powers: tuple[float, float] = (-2.0, 0.3)
    rate_powers: tuple[float, float] = (-0.7, 1.7)
    by_factor_chance: float = 0.7  # that a value nearby is a multiple, and not a sum
    # The chances of an angular frequency, a plain one, a period and half the first.
    frequency_forms: tuple[float, ...] = (0.35, 0.3, 0.25, 0.1)
    # On an open side, guesses stay within so many decades of a parameter's size: at
    # first, while the fit is moderate, and while it is poor. Each round widens that.
    reaches: tuple[float, float, float] = (1.3, 2.0, 15.0)
    widening: float = 0.2
    count_factor: float = 5.0  # a count is at most so many times that of the best fit

    # Features of the residuals.
    oversampling: int = 5  # frequencies of the periodogram per width of a peak
    cells_per_cycle: int = 16  # of the grid onto which uneven data are binned
    max_cycles: int = 50_000  # keeps the transform to four million points
    short_gaps: float = 0.1  # the quantile of the gaps that sets the highest frequency
    n_peaks: int = 6  # a few waves, with their strongest side lobes
    even_positions: float = 0.25  # the weight of any position, beside a typical one's
    max_lag: int = 8
    # Standard errors that noise stays within, at the first lag and at any.
    chance_correlations: tuple[float, float] = (2.0, 4.0)

    # Variations of a good fit.
    best_parent_chance: float = 0.7  # and so on down the list
    term_tries: int = 6  # points at which to look for a term that had no effect so far
    term_move: float = 0.02  # of a parameter; two such moves interact above rounding
    term_chance: float = 0.85  # parameters that terms share need draws too
    part_sizes: tuple[float, ...] = (0.45, 0.45, 0.1)  # chances of 1 to 3 parameters
    n_screened: int = 20  # draws of one term
    neighbours_per_term: int = 4  # rearrangements; only the lowest are tried
    worst_variant: float = 3.0  # times the cost of its parent
    split_move: float = 0.3  # of a parameter, by which the halves of a term part,
    split_shares: tuple[float, ...] = (-1.0, -0.3, 0.3, 1.0)  # times one of these

    # Scans.
    first_scan: int = 8  # points
    scan_batch: int = 32
    smooth_scan: int = 12  # an axis that needs no more points is left to descents
    longest_scan: int = 3000
    max_halvings: int = 12
    resolved_cosine: float = 0.6  # between the effects of neighbours (tuned)
    sketch_size: int = 128  # gives that cosine to about 0.1
    own_effect: float = 1e-6  # a smaller share of an effect is the derivatives' error
    clear_scan_gain: float = 10.0  # variances; the best of 150 draws of noise
    new_record: float = 1.2  # a later descent needs so many times the last one's gain
    n_variants: int = 4  # draws of the rest of the term, such as a phase

    # Jumps.
    n_plateaus: int = 16  # half-widths on each side, where noisy data leave minima

    # Noise.
    # The spacing of the first table, as a share of a large move. It then spans the
    # distances that the last steps of a descent and the standard errors are about.
    table_spacing: float = 0.01
    max_tables: int = 12  # enough to resolve a peak that is 1e9 widths from zero
    unresolved: float = 0.2  # a step that changes this share of the signal is too long,
    table_refinement: float = 30.0  # and is divided by this
    fading: float = 3.0  # the next table is 7 times as fine, and a kink as much smaller
    # Shares of the signal: roughness that needs no further table, noise that needs no
    # care, and noise that rounding in float32 does not explain.
    smooth: float = 1e-11
    mere_rounding: float = 1e-9
    solver_noise: float = 1e-6
    compensated: float = 1e4  # linear parameters make up for all but 1/this of a signal
    # A descent stands while the noise changes by a factor between these.
    same_noise: tuple[float, float] = (0.25, 1e3)

    # Stopping (tuned).
    patience: int = 4  # descents without a gain, for each parameter and two more
    n_hits: int = 3  # after so many independent finds of the best fit, hardly more
    pattern_factor: int = 4  # for both, if the residuals have a pattern
    widening_factor: int = 5  # while the guesses on open sides still widen
    hint_patience: int = 4  # if the user's start has led to a fit that leaves noise
    unexplained: float = 0.1  # a fit explains data if it leaves less of their variance

    # Comparing fits.
    equal_cost: float = 1e-6  # costs that differ by a smaller share are one
    same_place: float = 1e-3  # and so are parameters
    near_cost: float = 2e-3  # a descent ends within these shares of a known fit
    near_point: float = 3e-2
    same_predictions: float = 0.01  # variances, for the squared distance of two curves
    rival_level: float = 0.99  # the confidence at which a fit is told from the best
    rival_tolerance: float = 1e-10
    max_fits: int = 20  # a longer list would not be read
    max_copies: int = 8  # so many equivalent fits are compared, at a Jacobian each
    # A high alias of a frequency is more sensitive to it than the lowest. A fit is
    # passed over if it is this much more so than another; without and with a hint.
    alias_sensitivities: tuple[float, float] = (1.5, 100.0)

    # Roots. Equations can be met almost to rounding, while data have fewer digits.
    zero_in_equations: float = 1e-12  # as shares of the signal
    zero_in_data: float = 1e-10
    nearly_zero: float = 1e-6  # below this, a more careful descent is tried
    root_ratio: float = 30.0  # between residuals that matter and those at a root
    root_short_run: int = 6  # after so many iterations, a descent must gain a factor
    root_horizon: float = 10.0  # of e within so many times two more
    # Descents without a new root: for exact data, and for one to four variables.
    root_patiences: tuple[int, ...] = (12, 60, 90, 120, 150)
    # The chances of a start near known roots, a uniform one, and one by roles.
    root_starts: tuple[float, ...] = (0.25, 0.5, 0.25)
    redrawn_in_root: float = 0.3  # the chance for each variable of a start near roots
    max_roots: int = 1000
    max_singular_roots: int = 30  # a curve of roots would fill any list

    # Standard errors.
    well_conditioned: float = 1e-5  # plain differences resolve such a singular value
    n_error_rounds: int = 2  # the first corrects the directions
    n_error_steps: int = 5  # along each direction in noise, each half the one before
    longest_balanced: float = 4.0  # the first has so many times the ideal effect,
    least_effect: float = 150.0  # and at least so many noise levels,
    longest_move: float = 0.4  # but is at most this share of a parameter
    errors_checked: float = 2.0  # derivatives must hold over so many standard errors
    good_agreement: float = 0.08  # quotients that differ by less agree
    # In noise it is within these deviations of the data, if that spares a quarter of
    # those levels. A longer step would see the curvature of the model.
    deviations_moved: tuple[float, float] = (3.0, 16.0)
    only_noise: float = 0.6  # quotients that differ by this share show no effect
    disagreement: float = 1.25  # the factor between two estimates that brings a warning
    tolerable_shift: float = 3.0  # standard errors by which noise may move a fit
    # A parameter's least share in a flat direction; a smooth and a rough one.
    flat_shares: tuple[float, float] = (1e-4, 0.05)
    large_correlation: float = 0.8  # the summary lists those above

    # Profiles. Heights are 0 at the best fit and 1 at the threshold.
    height_step: float = 0.4
    step_factor: float = 3.0  # a step is at most so many times the last
    usable_height: float = 2.0  # a higher point is no guide to the path
    profile_tolerance: float = 3e-4  # of the corrector, as a share of the rise
    end_height: float = 0.02  # an end is interpolated from a point this near to 1,
    end_tolerance: float = 4e-3  # by at most this share of its distance
    regular_points: int = 4  # a side with more may hold another basin
    max_profile_points: int = 80
    # An open side counts as such from the first of these multiples of the parameter, if
    # the profile is level there, and at the second in any case.
    open_reaches: tuple[float, float] = (30.0, 1e8)
    # A profile is flat if the outer third has less than this share of the change in
    # height, where a straight one has a third.
    flat_rise: float = 0.2
    no_height: float = 0.1  # a smaller change than a fifth of this is none


SETTINGS = FitSettings()
