"""The documentation of the parameters that several public functions share.

In a docstring, a line such as ``{alpha, kind}`` stands for those entries. Where one name has
several meanings, a word after a slash tells them apart, as in ``kind/pooled``.
"""

from __future__ import annotations

import re

# Each entry's type, and then its description.
PARAMETERS = {
    # The data and the model
    "X": """array, list, sparse matrix, data frame, formula or None
    The explanatory columns, without an intercept. Text and categorical columns of a frame become
    factors. None fits the intercept alone. A formula, such as ``"y ~ a + C(b)"``, is evaluated as
    code: never take one from an untrusted source.""",
    "y": """array, list or series; with a formula, the data
    The outcome: two distinct values of any type, or proportions.""",
    "method": """str or method object
    "firth", "flic", "flac", "ml" (maximum likelihood), "weak_firth", "logf", "cauchy", "ridge",
    "kz_bayes" or "kz_unbiased"; or an object such as ``Ridge(penalty=2.0)``.""",
    "methods": """list, optional
    Names or method objects, as for the `method` of `firthc.fit`. By default all ten.""",
    "intercept": """bool
    Whether to add an intercept. A formula can also remove it. Without one, a first column of ones
    is taken for it.""",
    "weights": """array, or with a formula a column's name, optional
    Frequencies: how many observations each row stands for.""",
    "offset": """array, or with a formula a column's name, optional
    A known term that is added to each row's log odds.""",
    "trials": """array, or with a formula a column's name, optional
    The number of people in each row. The outcome then counts the events among them.""",
    "sampling_weights": """array, or with a formula a column's name, optional
    Survey or inverse-probability weights. Their unit does not matter, and inference is from the
    sandwich covariance.""",
    "prevalence": """float, optional
    For a case-control sample, the event's rate in the population. It corrects the intercept.""",
    "event": """scalar, optional
    The value of the outcome that is modelled. By default the later of the two when sorted.""",
    "missing": """{"raise", "drop"}
    What to do with rows that have missing or infinite values.""",
    "aliased": """{"raise", "drop", "keep"}
    What to do with columns that are constant, or combinations of earlier ones. Dropped columns get
    NaN. Ridge, log-F and Cauchy can keep them, and so fit more columns than there are rows.""",
    # The computation
    "n_starts": """int
    Firth's likelihood can have several maxima. With 1, the fit searches for the highest where it
    sees signs of others. A larger number forces a search, from at least so many starts.""",
    "max_iter": """int
    The limit on iterations, for the fit and for each test and confidence limit.""",
    "tol": """float
    The accuracy of estimates and confidence limits, in standard errors.""",
    "n_threads": """int, optional
    At most this many threads; by default, one for each processor. No result depends on it.""",
    "progress": """bool, optional
    Whether to show a progress bar. By default a long job does, in a terminal or notebook.""",
    "n_resamples": """int
    How many bootstrap resamples to draw.""",
    "seed": """int
    Seeds the random numbers. The same seed gives the same results.""",
    # Inference
    "alpha": """float
    Intervals are at the level 1 - alpha.""",
    "kind": """{"profile", "wald"}, optional
    Profile-likelihood limits and likelihood-ratio tests, or Wald's, which take the estimate to be
    normal. The default is the method's own; with sampling weights or clusters it is "wald".""",
    "kind/resampled": """{"profile", "wald", "bootstrap", "jackknife"}, optional
    Profile-likelihood limits and likelihood-ratio tests; Wald's, which take the estimate to be
    normal; or limits from refits, as in `firthc.Result.resample`. The default is the method's own;
    with sampling weights or clusters it is "wald".""",
    "kind/pooled": """{"clip", "pvr", "rubin"}, optional
    The combination of likelihood profiles, its approximation by pseudo-variances, or Rubin's rules.
    The default is "clip" for a method whose own is the profile likelihood, and else "rubin".""",
    "cov": """{"fisher", "augmented", "sandwich"}, optional
    Asks for Wald inference with this covariance; see `firthc.Result.cov_params`.""",
    "groups": """array, optional
    The cluster of each row, for the sandwich covariance or for resampling whole clusters.""",
    "params": """str, int or list of them
    The coefficients, by name or by position. The intercept is at position 0.""",
    "values": """float or list of float
    What the coefficients are under the null hypothesis, as log odds ratios.""",
    "param": """str or int
    The coefficient, by name or by position. The intercept is at position 0.""",
    "values/profile": """array, optional
    Where to evaluate the profile. By default at 61 points across the 99% interval.""",
    # Contrasts and risks
    "weights/contrast": """dict, array, or list of either
    Each combination's multipliers: by name, as in ``{"a": 1, "b": -1}``, or one for each
    coefficient with the intercept first.""",
    "value": """float or list of float
    What each combination is tested against, on the chosen scale. The default means no effect.""",
    "scale": """{"log_odds", "odds_ratio"}
    The scale of the estimates and their limits.""",
    "factor": """str
    The name of a categorical variable of the model.""",
    "adjust": """{"holm", "bonferroni"}, optional
    An adjustment for multiple testing. It changes the p-values, and not the intervals.""",
    "variable": """str
    The name of a variable of the model.""",
    "at": """list, optional
    The values to give it. By default the levels of a factor, or the two values of an indicator.""",
    "compare": """{"difference", "ratio"}, optional
    Sets each risk against the first.""",
    "over": """data frame or array, optional
    The rows to average over, in place of those that were fitted. They are weighted if they have the
    columns of weights that the fit named.""",
    "by": """str or array, optional
    Subgroups to give the risks within: a variable of the model, or a value for each row.""",
    "new": """data frame, dict or array, optional
    Rows of the same sort as the fitted ones, which are the default.""",
    "offset/new": """float or array, optional
    The offset of the new rows, if the model has one and they lack a column of its name.""",
    # Output
    "backend": """{"pandas", "polars"}, optional
    The kind of data frame. By default pandas, unless only polars is installed.""",
    "notes": """bool
    Whether to include the lines of text above and below the table.""",
    "ax": """matplotlib.axes.Axes, optional
    The axes to draw on. By default those of a new figure.""",
    "result": """firthc.Result
    A fitted model.""",
    # Scans
    "exposures": """Genotypes, array, memory map, sparse matrix, data frame, or Dask or Zarr array
    People by exposures. Anything else with a shape and ``[:, start:stop]`` works too. It is read in
    blocks of columns.""",
    "outcomes": """array, sparse matrix or data frame
    One outcome, or people by outcomes. Each has two distinct values, as for `firthc.fit`.""",
    "covariates": """array or data frame, optional
    What every model adjusts for, without an intercept, which is always added.""",
    "id": """str or list of str, optional
    A column of the frames, by which their rows are matched, as text, to each other and to the
    genotypes' samples; or ``["FID", "IID"]``, where it takes the family to tell people apart.
    Without it, rows are matched by position.""",
    "method/scan": """{"firth", "flac"}
    What estimates the log odds ratio.""",
    "test": """{"lrt", "saddlepoint"}
    The method's likelihood-ratio test, or the score test with a saddlepoint approximation to its
    tails. Choose the latter where few cases are expected to be carriers.""",
    "offset/scan": """array, data frame, name or LocoPredictions, optional
    A known term in the log odds of each person, or of each person and outcome; or regenie's
    predictions, from `firthc.read_loco`. A name is of a column of the covariates or outcomes.""",
    "condition": """list, optional
    The names or positions of exposures that join the covariates. They may be any of a genotype
    file's variants, selected or not. Their missing values are replaced by their means.""",
    "coding": """{"additive", "dominant", "recessive"}
    The count g of the effect allele is used as it is, as min(g, 1), or as max(g - 1, 0).""",
    "min_carriers": """int
    A model with fewer carriers, after any recoding, gets the status "too_rare".""",
    "min_mac": """float
    So does one whose minor allele has a lower count, in the rows used.""",
    "min_frequency": """float
    So does one whose minor allele has a lower frequency.""",
    "min_info": """float
    A model whose quality of imputation is lower gets the status "low_info".""",
    "screen": """float, optional
    Take a quick score test first, and fit only the pairs whose p-value is below this.""",
    "approx": """bool
    Hold the covariates' fit as an offset, and fit one coefficient on the adjusted exposure.""",
    "conf_int": """bool
    Whether to find profile-likelihood limits.""",
    "missing_value": """float, optional
    A value that means missing, as NaN always does, and bed-reader's -127 among allele counts. In an
    outcome it counts only beside two others, and in a covariate only if it stands apart from the
    rest. It never applies to a genotype file, which has its own code.""",
    "block_size": """int, optional
    Exposures in a block. By default a few hundred, or a chunked array's chunk.""",
    "n_threads/scan": """int, optional
    By default all the processors, or one for each of an executor's tasks.""",
    "executor": """distributed.Client or concurrent.futures.Executor, optional
    Runs the blocks. The table does not depend on it, on the threads or on the blocks' size.""",
    "table/scan": """firthc.ScanTable or firthc.StoredScan
    A scan's results.""",
    "outcome": """str or int, optional
    The outcome's name or position, if the scan has several.""",
    "path/ssf": """path
    The file to write. It is zipped if this ends in .gz.""",
    "autosomes": """int, optional
    The species' number of them, after which X, Y and MT are numbered. By default it is 22, unless
    the chromosomes cannot be human. Numbers up to it are never changed.""",
    # Simulation studies
    "scenarios": """Scenario or list of them
    What the data sets are drawn from.""",
    "n_datasets": """int
    How many data sets to draw from each scenario.""",
    "keep_separated": """bool
    Whether to keep separated data sets. By default they are left out for every method.""",
    "n_workers": """int, optional
    How many processes to use; by default, one for each processor. No result depends on it.""",
    "rng": """numpy.random.Generator
    The source of random numbers.""",
    # Estimators in the style of scikit-learn
    "X/estimator": """array or data frame
    Rows by features, without a constant column.""",
    "y/estimator": """array
    One of two labels for each row.""",
    "sample_weight": """array, optional
    Frequencies: how many observations each row stands for.""",
    "offset/estimator": """array, optional
    A known term that is added to each row's log odds.""",
    "fit_intercept": """bool
    Whether to add an intercept.""",
    "penalty_weight": """float
    Firth's tau: 0.5 is his method, and 0 is maximum likelihood.""",
    "features": """int, str or list of them, optional
    The coefficients, by position or name. By default all.""",
    "workers": """bool
    Whether the switch also reaches Python processes started from now on, through PYTHONPATH.""",
}
_PLACEHOLDER = re.compile(r"^( *)\{([\w/]+(?:,\s+[\w/]+)*)\}$", re.MULTILINE)


def expanded(docstring: str) -> str:
    def entries(found: re.Match[str]) -> str:
        indent, keys = found[1], found[2].replace(",", " ").split()
        text = "\n".join(f"{key.partition('/')[0]} : {PARAMETERS[key]}" for key in keys)
        return indent + text.replace("\n", "\n" + indent)

    return _PLACEHOLDER.sub(entries, docstring)
