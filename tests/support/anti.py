"""The scores of GMMs and anti-models, by SciPy's densities."""

import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm


def by_gaussian(gmm, x):
    return norm.logpdf(x[:, None].astype(float), gmm.means, np.sqrt(gmm.variances)).sum(axis=2)


def by_pdf(gmm, weights, x):
    terms = by_gaussian(gmm, x)
    rows = map(gmm.rows_of, range(gmm.num_pdfs))
    return np.column_stack([logsumexp(terms[:, r], b=weights[r], axis=1) for r in rows])


def formula(model, x):
    ml = by_pdf(model.ml.gmm, model.ml.gmm.weights, x)
    anti = by_pdf(model.anti, model.weights * model.anti.weights, x)
    return 2 * ml - np.logaddexp(ml, anti), anti - ml
