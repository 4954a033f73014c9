import math

import mpmath as mp
import numpy as np
import pytest

import optball as ob
from helpers import MODELS
from optball.models import as_model


def binary(cdf, survival, density):
    return lambda z: density(z) ** 2 / (cdf(z) * survival(z))


def logistic(z):
    return 1 / (1 + mp.exp(-z))


def cloglog(z):
    return mp.exp(2 * z) / mp.expm1(mp.exp(z))


def cauchy(z):
    return 0.5 + mp.atan(z) / mp.pi


EXACT = {
    "logit": lambda z: logistic(z) * logistic(-z),
    "probit": binary(mp.ncdf, lambda z: mp.ncdf(-z), mp.npdf),
    "cloglog": cloglog,
    "loglog": lambda z: cloglog(-z),
    "cauchit": binary(cauchy, lambda z: cauchy(-z), lambda z: 1 / (mp.pi * (1 + z * z))),
    "laplace": lambda z: 1 / (2 * mp.exp(abs(z)) - 1),
    "poisson": mp.exp,
    "linear": lambda z: mp.mpf(1),
    "negative-binomial:0.5": lambda z: mp.exp(z) / (1 + mp.exp(z) / 2),
    "type1-censoring:2": lambda z: -mp.expm1(-2 * mp.exp(min(z, 9))),
    "uniform-censoring:3": lambda z: 1 + mp.expm1(-3 * mp.exp(z)) / (3 * mp.exp(z)),
    "exponential-censoring:0.2": lambda z: mp.exp(z) / (mp.exp(z) + mp.mpf(0.2)),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("z", [-300, -45, -7.3, -4.7, -0.9, 1e-7, 0.3, 2.5, 9.1, 45, 300])
def test_log_intensity_and_derivatives_match_high_precision(name, z):
    model = as_model(name)
    with mp.workdps(400):
        low, mid, high = (mp.log(EXACT[name](z + i * mp.mpf("1e-40"))) for i in (-1, 0, 1))
        exact = [mid, (high - low) / mp.mpf("2e-40"), (high - 2 * mid + low) / mp.mpf("1e-80")]
    assert model.log(float(z)) == pytest.approx(float(exact[0]), rel=1e-13, abs=1e-14)
    assert model.slope(float(z)) == pytest.approx(float(exact[1]), rel=1e-12, abs=1e-14)
    assert model.curvature(float(z)) == pytest.approx(float(exact[2]), rel=1e-9, abs=1e-13)


@pytest.mark.parametrize("name", MODELS)
def test_nothing_overflows_in_the_far_tails(name):
    model, z = as_model(name), np.array([-1e7, -800, 0, 800, 1e7])
    assert np.isfinite([model.log(z), model.slope(z), model.curvature(z)]).all()


@pytest.mark.parametrize("name", MODELS[:6])
def test_a_binary_intensity_follows_from_its_mean(name):
    model, z = as_model(name), np.array([-1.7, -0.3, 0.4, 1.2])
    p, density = model.mean(z), (model.mean(z + 1e-6) - model.mean(z - 1e-6)) / 2e-6
    assert np.exp(model.log(z)) == pytest.approx(density**2 / (p * (1 - p)), rel=1e-7)


def test_cloglog_mode_and_threshold():
    model = as_model("cloglog")
    assert (model.landmark, model.threshold) == pytest.approx((0.466011, 0.049084), abs=5e-7)


def test_names_ignore_case_and_objects_answer_to_theirs():
    assert as_model(" LoGit ") is as_model("logit")
    assert as_model("Negative_Binomial:0.5") == ob.NegativeBinomial(0.5)
    for model in (ob.TypeICensoring(2), ob.UniformCensoring(0.1), ob.ExponentialCensoring(1 / 3)):
        assert as_model(model.name) == model


def gauss(z):
    return np.exp(-z * z)


@pytest.mark.parametrize(
    "model",
    [
        gauss,
        lambda z: math.exp(-z * z),
        lambda z: math.exp(-z * z) if z > 0 else gauss(z),
        ob.Intensity(gauss, lambda z: -2 * z * gauss(z)),
        ob.Intensity(gauss, lambda z: -2 * z * gauss(z), lambda z: (4 * z * z - 2) * gauss(z)),
        ob.Intensity(lambda z: -z * z, lambda z: -2 * z, lambda z: -2, logarithmic=True),
    ],
)
def test_a_users_intensity_in_any_form(model):
    model, z = as_model(model), np.array([[-1.5, 0.2], [0.7, 3]])
    assert model.log(z) == pytest.approx(-z * z)
    assert model.slope(z) == pytest.approx(-2 * z, abs=1e-10)
    assert model.curvature(z) == pytest.approx(np.full((2, 2), -2), abs=1e-8)


def test_an_intensity_need_not_exist_beyond_the_region():
    result = ob.optimal_design(ob.Problem(math.sqrt, [1.001, 1, 0]))
    assert result.certificate.optimal


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("logistic", "logit, probit, cloglog"),
        ("logit:2", "no parameter"),
        ("negative-binomial", "DISPERSION"),
        ("negative-binomial:-1", "positive"),
        (ob.NegativeBinomial, "instance"),
        (None, "unknown model"),
        (lambda z: z, "must be positive"),
        (math.log, "must be positive"),
        (lambda z: 0 * z, "logarithmic=True"),
        (lambda z: None, "real number"),
        (lambda: 1, "real number"),
    ],
)
def test_bad_models_are_refused(model, message):
    with pytest.raises(ob.InputError, match=message):
        ob.Problem(model, [0, 1])
