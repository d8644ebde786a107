"""Ipopt takes options as users write them, reads no stray file, and loses no exception."""

import signal

import numpy as np
import pytest

import tcpmodel as tm
from tcpsolvers.general.ipopt import _Callbacks


def solve(**arguments):
    return tm.solve(tm.load("positive:3:10:0"), "ipopt", via="direct", **arguments)


@pytest.mark.parametrize(
    "options",
    [
        {"max_cpu_time": 60, "mu_init": np.int32(1), "acceptable_tol": np.float32(1e-6)},
        {"acceptable_iter": 5.0, "max_soc": np.int64(2), "expect_infeasible_problem": False},
        {"acceptable_tol": "1e-6", "acceptable_iter": "5", "mu_strategy": "adaptive"},
    ],
)
def test_a_number_may_have_any_type(options, capfd):
    assert solve(options=options).solved
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("limit", [2, 2.0, "2", np.int8(2)])
def test_a_converted_option_takes_effect(limit):
    assert solve(options={"max_iter": limit}).iterations == 2


@pytest.mark.parametrize(
    "options", [{"max_soc": 2.5}, {"tol": -1}, {"nonsense": 1}, {"option_file_name": "absent.opt"}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(tm.InputError, match=next(iter(options))):
        solve(options=options)


def test_an_option_file_is_read_only_if_it_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    assert solve().iterations > 1
    assert solve(options={"option_file_name": tmp_path / "ipopt.opt"}).iterations == 1


CALLBACKS = ["gradient", "jacobian", "hessian", "hessianstructure", "intermediate"]


def disturb(monkeypatch, name, disturbance):
    """Let the disturbance happen once, on a call of the callback from within Ipopt."""
    original, calls = getattr(_Callbacks, name), []

    def callback(*arguments):
        calls.append(name)
        if len(calls) == 2:
            disturbance()
        return original(*arguments)

    monkeypatch.setattr(_Callbacks, name, callback)


@pytest.mark.parametrize("name", CALLBACKS)
def test_ctrl_c_in_a_callback_stops_the_search(name, monkeypatch):
    disturb(monkeypatch, name, lambda: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        found = tm.multistart(tm.load("positive:3:10:0"), 5, "ipopt", via="direct")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert "interrupted" in found.reason


@pytest.mark.parametrize("name", CALLBACKS)
def test_an_error_in_a_callback_is_raised(name, monkeypatch):
    disturb(monkeypatch, name, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve()
