import dataclasses
from pathlib import Path

import numpy as np
import pytest

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_common.geometry import Pose
from chicane_common.messages import Command
from chicane_common.runtime import topics
from chicane_sim.car.car import TICK, Car
from chicane_sim.sensors.odometry import Odometer, OdometrySettings
from chicane_tools.commands.identify import identify
from chicane_tools.identify.drive import Drive
from chicane_tools.identify.fit import NEEDS, fit_vehicle
from chicane_tools.running import run_fast


def load(name):
    return resolve(RunOptions(mode="reactive", platform="external", vehicle=str(name))).setup.vehicle


def drive(vehicle, command_at, seconds, seed=0):
    car, odometer = Car(vehicle, Pose()), Odometer(OdometrySettings(), np.random.default_rng(seed))
    records = []
    for tick in range(round(seconds / TICK)):
        now = tick * TICK
        if tick % 2 == 0:
            odometer.update(car.truth(now, "base_link"))
            car.command(*command_at(now))
            records += [
                (topics.ODOM, odometer.reading, now),
                (topics.DRIVE, Command(now, *command_at(now)), now),
            ]
        car.step()
    return Drive.from_records(records)


def weave(vehicle, top_speed, hold):
    def command_at(now):
        speed = top_speed * (0.2, 0.5, 0.4, 0.8, 1.0, 0.9, 0.6, 0.7, 0.3)[int(now / hold) % 9]
        reach = min(0.2, 3 * vehicle.wheelbase / (speed + 0.3 * top_speed) ** 2)
        return reach * (np.sin(2 * now) + 0.5 * np.sin(5.3 * now)), speed

    return command_at


SMALL = dict(zip(NEEDS, (0.03, 0.4, 3.5, 9.0, 0.85, 0.02, 0.08), strict=True))
FULL_SIZE = dict(zip(NEEDS, (0.0007, 0.25, 0.9, 1.8, 1.1, -0.004, 0.15), strict=True))


@pytest.mark.parametrize(
    ("name", "truth", "top_speed", "hold"), [("f1tenth", SMALL, 6, 2), ("full_size", FULL_SIZE, 35, 6)]
)
def test_a_simulated_cars_values_are_recovered_from_noisy_odometry(name, truth, top_speed, hold):
    base = load(name)
    car = dataclasses.replace(base, **truth)
    fit = fit_vehicle(drive(car, weave(car, top_speed, hold), 18 * hold), base)
    for parameter, estimate in fit.estimates.items():
        assert not estimate.left_because, parameter
        assert estimate.value == pytest.approx(truth[parameter], rel=0.1), parameter
        assert abs(estimate.value - truth[parameter]) < 4 * estimate.standard_error, parameter


def test_what_the_drive_does_not_show_stays_at_the_base():
    base = load("f1tenth")
    fit = fit_vehicle(drive(dataclasses.replace(base, **SMALL), lambda now: (0.0, 2.0), 10), base)
    for name in ("drag", "brake_gain", "steer_gain", "steer_delay"):
        assert fit.estimates[name].left_because and fit.estimates[name].value == getattr(base, name)
    assert fit.estimates["steer_trim"].value == pytest.approx(SMALL["steer_trim"], rel=0.15)


def test_a_yaw_rate_computed_from_the_command_says_nothing_of_the_steering():
    base = load("f1tenth")
    recorded = drive(base, lambda now: (0.2 * (-1) ** int(now), 2.0), 8)
    recorded.motion[:, 2] = recorded.motion[:, 1] * np.tan(recorded.commands[:, 1]) / 0.25
    assert "computed" in fit_vehicle(recorded, base).estimates["steer_gain"].left_because


def test_a_car_at_rest_is_refused():
    with pytest.raises(InputError, match="moves under command"):
        fit_vehicle(drive(load("f1tenth"), lambda now: (0.1, 0.0), 3), load("f1tenth"))


def test_an_ordinary_recorded_race_gives_a_vehicle_file(tmp_path, capsys):
    changes = [
        "vehicle.drag=0.02",
        "vehicle.steer_trim=0.015",
        "vehicle.steer_delay=0.04",
        "vehicle.tyres=linear",
    ]
    run_fast(resolve(RunOptions(mode="reactive", laps=1, record=str(tmp_path / "bag"), assignments=changes)))
    identify(str(tmp_path / "bag"), str(tmp_path / "car.yaml"), vehicle="f1tenth_linear")
    car = load(tmp_path / "car.yaml")
    assert (car.drag, car.steer_trim, car.steer_delay) == pytest.approx((0.02, 0.015, 0.04), rel=0.15)
    assert car.tyres == "linear" and "±" in capsys.readouterr().out


def test_the_bundled_lap_gives_back_the_standard_car(tmp_path):
    identify(str(Path(__file__).resolve().parents[3] / "bags" / "circuit_lap"), str(tmp_path / "car.yaml"))
    car, base = load(tmp_path / "car.yaml"), load("f1tenth")
    assert car != base
    assert (car.throttle_gain, car.steer_gain) == pytest.approx((base.throttle_gain, 1.0), rel=0.05)


def test_with_scans_an_unknown_cars_tyres_and_servo_are_fitted_too(tmp_path):
    bag = str(tmp_path / "bag")
    run_fast(resolve(RunOptions(mode="reactive", laps=1, record=bag, sim_vehicle="worn_servo")))
    identify(bag, str(tmp_path / "car.yaml"))
    setup = resolve(RunOptions(mode="reactive", vehicle=str(tmp_path / "car.yaml"))).setup
    assert setup.learn and setup.vehicle.tyres == "pacejka"
    assert setup.vehicle.steer_lag + setup.vehicle.steer_delay > 0.1
