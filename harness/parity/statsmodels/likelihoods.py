"""The log-likelihood and information by statsmodels' definitions, where R has others."""

import numpy as np
from scipy import sparse
from scipy.special import digamma, gammaln, polygamma, xlog1py, xlogy

from harness.arrays import Floats
from harness.models.algebra.least_squares import Solution
from harness.models.families import Family, NegativeBinomial
from harness.models.irls import Problem
from harness.models.observations import Observations


def log_likelihood(
    family: Family, y: Floats, mu: Floats, weights: Floats, trials: Floats, scale: float
) -> Floats:
    """For each row. `weights` divide the scale, and do not include the trials."""
    precision = weights / scale
    match family.r_name.removeprefix("quasi"):
        case "gaussian":
            return (np.log(precision / (2 * np.pi)) - precision * (y - mu) ** 2) / 2
        case "inverse.gaussian":
            misfit = precision * family.unit_deviance(y, mu)
            return (np.log(precision / (2 * np.pi * y**3)) - misfit) / 2
        case "Gamma":
            scaled = precision * y / mu
            return precision * np.log(scaled) - scaled - gammaln(precision) - np.log(y)
        case "binomial":
            k = trials * y
            rest = trials * (1 - y)
            ways = gammaln(trials + 1) - gammaln(k + 1) - gammaln(rest + 1)
            return weights * (ways + xlogy(k, mu) + xlog1py(rest, -mu))
    if isinstance(family, NegativeBinomial):
        theta = family.theta
        kernel = xlogy(y, mu / (mu + theta)) - theta * np.log1p(mu / theta)
        return precision * (gammaln(y + theta) - gammaln(theta) - gammaln(y + 1) + kernel)
    return precision * (xlogy(y, mu) - mu - gammaln(y + 1))


def observed_variances(
    problem: Problem, family: Family, eta: Floats, solution: Solution, with_theta: bool
) -> Floats:
    """The diagonal of the inverse Hessian: for the kept coefficients and, last, any theta.

    The Hessian is taken in the coordinates where the expected information is the identity, so
    that inverting it loses no digits.
    """
    data = problem.data
    link = family.link

    def gain(at: Floats) -> Floats:
        mu = link.inverse(at)
        return link.dmu_deta(at, mu) / family.variance(mu)

    # A five-point difference, good to about twelve digits. Power links have no unit of their own.
    h = 3e-4 * (np.abs(eta) if link.name in ("identity", "sqrt", "inverse", "1/mu^2") else 1)
    h = np.where(h > 0, h, 1)
    bend = 8 * (gain(eta + h) - gain(eta - h)) - gain(eta + 2 * h) + gain(eta - 2 * h)
    mu = link.inverse(eta)
    weights = data.weights * (gain(eta) * link.dmu_deta(eta, mu) - (data.y - mu) * bend / (12 * h))
    back = solution.inverse_root
    white = sparse.csr_array(problem.solver.matrix[:, solution.kept]) @ back
    hessian = (white.T * problem.sets.cell_sums(weights)) @ white
    if with_theta and isinstance(family, NegativeBinomial):
        cross = problem.sets.cell_sums((mu - data.y) * mu / (mu + family.theta) ** 2) @ white
        corner = _alpha_information(data, mu, family.theta)
        hessian = np.block([[hessian, cross[:, None]], [cross, corner]])
        back = np.block([[back, np.zeros((len(back), 1))], [np.zeros(len(back)), 1]])
    return ((back @ np.linalg.inv(hessian)) * back).sum(axis=1)


def _alpha_information(data: Observations, mu: Floats, theta: float) -> float:
    """The information on alpha, in units of theta. Off the optimum, the score enters too."""
    y = data.y
    share = 1 / (mu + theta)
    score = digamma(theta + y) - digamma(theta) - np.log1p(mu / theta) + (mu - y) * share
    curvature = polygamma(1, theta) - polygamma(1, theta + y)
    curvature += ((mu - y) * share - mu / theta) * share
    return float((curvature - 2 * score / theta).sum())
