import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep
from sweep.views.time_series import time_course_figure
from tests.support import run_command
from tests.views.drawn import Printed

START = {"S": 999, "I": 1, "R": 0}


def test_courses_by_value_share_a_chart():
    scenario = sweep.load("sir-closed").replace(beta=[0.3, 0.5, 0.9], gamma=0.25)
    frame = sweep.simulate(scenario, 200, start=START, by="beta", points=20_001)
    assert list(frame) == ["beta", "time", "S", "I", "R"]
    drawn = Printed(time_course_figure(frame, scenario))
    turning = 1000 * 0.25 / np.array([0.3, 0.5, 0.9])  # I peaks at this S
    peaks = 1000 - turning + turning * np.log(turning / 999)
    assert [line.get_ydata().max() for line in drawn.axes.lines] == pytest.approx(peaks, rel=1e-5)
    assert "β = 0.3 β = 0.5 β = 0.9" in drawn.words and "Fixed: γ = 0.25" in drawn.words


def test_outputs_are_columns_and_fields(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(
        'model = "sir-closed"\n[outputs]\ncases = { formula = "beta*S*I/1000", label = "new cases" }\nrate = "2*beta"'
    )
    scenario = sweep.load(path).replace(beta=[0.5, 1], gamma=0.25)
    frame = sweep.simulate(scenario, 20, start=START, by="beta", points=3)

    def cases(beta):
        def rates(_, y):
            return [-beta * y[0] * y[1] / 1000, beta * y[0] * y[1] / 1000 - 0.25 * y[1]]

        return (
            beta * solve_ivp(rates, (0, 20), [999, 1], t_eval=[0, 10, 20], rtol=1e-10).y.prod(axis=0) / 1000
        )

    np.testing.assert_allclose(frame["cases"], np.r_[cases(0.5), cases(1)], rtol=1e-5)
    assert frame["rate"].tolist() == [1, 1, 1, 2, 2, 2]
    drawn = Printed(time_course_figure(frame, scenario, fields=["cases"], log=True))
    assert (drawn.axes.get_yscale(), drawn.axes.get_ylabel()) == ("log", "new cases")
    np.testing.assert_allclose(drawn.axes.lines[1].get_ydata(), cases(1), rtol=1e-5)
    with pytest.raises(sweep.InputError, match="Choose from prevalence, S, I, R, cases, rate"):
        time_course_figure(frame, scenario, fields=["case"])


def test_courses_by_member_hold_the_same_numbers():
    wide, long = (sweep.simulate("linked-regions", 1, points=3, by=by) for by in (None, "region"))
    assert list(long) == ["region", "time", "S", "I"]
    assert long.loc[long["region"] == "town", "I"].tolist() == wide["I[town]"].tolist()


def test_the_command_writes_a_course_for_each_value(tmp_path):
    words = "simulate", "sir-closed", "--until", "5", "--points", "2", "--by"
    done = run_command(*words, "beta", "--set", "beta=[0.3, 0.6]", "-o", "courses.csv", cwd=tmp_path)
    assert done.returncode == 0 and "does not sweep" not in done.stderr
    rows = [line.split(",")[:2] for line in (tmp_path / "courses.csv").read_text().splitlines()]
    assert rows == [["beta", "time"], ["0.3", "0.0"], ["0.3", "5.0"], ["0.6", "0.0"], ["0.6", "5.0"]]


def test_a_parameter_with_one_value_gives_no_courses():
    with pytest.raises(sweep.InputError, match="mu has only one value"):
        sweep.simulate("seir-masks", 1, by="mu")
