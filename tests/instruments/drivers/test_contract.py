"""What every driver must do, judged by what the emulated cell sees."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from unittest.mock import Mock

import pytest

from cellbench.instruments.bench import guarding
from cellbench.instruments.bench.bench import open_bench
from cellbench.instruments.bench.clock import RealClock
from cellbench.instruments.bench.connection import make_connection
from cellbench.instruments.bench.roles import InstrumentError, NotConfirmedOff, SelfTrip
from cellbench.instruments.config.catalogue import driver_names, find_model
from cellbench.instruments.drivers.traffic import TrafficLog
from cellbench.instruments.emulators.catalogue import EMULATORS
from cellbench.instruments.emulators.faults import WireFault
from tests.support.benches import bench_around, limits_of, running, small_bench, wait_for
from tests.support.labs import emulate

DRIVERS = sorted(EMULATORS)
OUTPUTS = [(d, role) for d in DRIVERS for role in ("supply", "load") if role in find_model(d).roles]
ON_A_WIRE = [driver for driver in DRIVERS if driver not in ("ds18b20", "lcus-relays")]
every_output = pytest.mark.parametrize(("driver", "role"), OUTPUTS)


def having(role):
    return [driver for driver in DRIVERS if role in find_model(driver).roles]


def signed(role, current_A):
    return current_A if role == "supply" else -current_A


@contextmanager
def driving(driver, role, **settings):
    with running(bench_around(driver, **settings)) as (lab, bench):
        bench.set_current(signed(role, 0.5), 4.2)
        try:
            yield lab, bench
        finally:
            lab.clear()


def abandon(bench):
    """Frees its ports and leaves its outputs as they are, as the death of its process would."""
    bench._release()
    bench._energised = False


def use(bench):
    """Has the bench exchange messages with each of its instruments."""
    if bench.spec.chamber:
        bench.set_chamber(30.0)
    bench.verify()
    return bench.read()


def test_every_bundled_driver_has_an_emulator_and_says_what_is_unconfirmed():
    assert set(driver_names()) == {*DRIVERS, "sim"}
    assert all(find_model(driver).unconfirmed for driver in DRIVERS)


@pytest.mark.slow
@pytest.mark.parametrize("terminals", [True, False], ids=["usual port", "socket"])
@every_output
def test_an_output_drives_the_cell_measures_it_and_switches_off(driver, role, terminals):
    with running(bench_around(driver), terminals=terminals) as (lab, bench):
        for current_A in (signed(role, 0.5), signed(role, 0.9)):
            bench.set_current(current_A, 4.2)
            reading, truth = use(bench), lab.truth()
            assert truth.current_A == pytest.approx(current_A, abs=0.01)
            assert reading.current_A == pytest.approx(truth.current_A, abs=0.012)
            assert reading.voltage_V == pytest.approx(truth.voltage_V, abs=0.015)
        bench.off()
        assert (lab.truth().current_A, lab.truth().outputs_on) == (0, set())
        assert not getattr(lab.emulators["it"], "errors", None)


@every_output
def test_a_setpoint_beyond_the_rating_is_refused_unsent(driver, role):
    with emulate(bench_around(driver)) as lab:
        connection = make_connection(lab.spec, "it", traffic := TrafficLog(), print)
        connection.open()
        output = getattr(connection.driver, role)(1)
        sent = len(traffic.messages())
        for current_A in (output.rating.current_A * 1.01, -0.1, float("nan")):
            with pytest.raises(InstrumentError, match="outside its range"):
                output.program(*[4.0] * (role == "supply"), current_A)
        assert len(traffic.messages()) == sent
        connection.close()


@pytest.mark.slow
@every_output
def test_the_guard_switches_off_what_a_dead_run_left_on(driver, role):
    with driving(driver, role) as (lab, bench):
        abandon(bench)
        assert lab.truth().outputs_on == {role}
        guarding.switch_off(lab.spec)
        assert lab.truth().current_A == 0


@pytest.mark.slow
@pytest.mark.parametrize("who", ["engine", "guard"])
@every_output
def test_an_output_that_obeys_but_never_answers_is_switched_off(driver, role, who):
    with driving(driver, role, timeout_s=0.3) as (lab, bench):
        lab.inject("it", WireFault.TIMEOUT, count=None)
        if who == "engine":
            with pytest.raises(InstrumentError):
                bench.verify()
        else:
            abandon(bench)
        with ThreadPoolExecutor(1) as pool:
            off = pool.submit(
                bench.off if who == "engine" else partial(guarding.switch_off, lab.spec)
            )
            wait_for(lambda: not lab.truth().outputs_on)
            lab.clear()
        assert isinstance(off.exception(), NotConfirmedOff | None)


@pytest.mark.slow
@pytest.mark.parametrize("who", ["engine", "guard"])
@pytest.mark.parametrize("driver", ["numato-relays", "keysight-34970a"])
def test_a_relay_board_that_obeys_but_never_answers_is_opened(driver, who):
    with running(bench_around(driver, timeout_s=0.3)) as (lab, bench):
        bench.set_relays({"K": True})
        lab.inject("it", WireFault.TIMEOUT, count=None)
        if who == "engine":
            with pytest.raises(InstrumentError):
                bench.verify()
        else:
            abandon(bench)
        with pytest.raises(NotConfirmedOff):
            bench.off(everything=True) if who == "engine" else guarding.switch_off(lab.spec)
        assert not lab.truth().closed
        lab.clear()


@pytest.mark.slow
def test_a_bench_that_cannot_be_opened_still_switches_off_what_answers():
    with running(small_bench("rigol-pair", capacity_Ah=3, timeout_s=0.3)) as (lab, bench):
        bench.set_current(-1.0, 4.2)
        abandon(bench)
        lab.inject("supply", WireFault.UNPLUGGED, count=None)
        with pytest.raises(InstrumentError, match=r"^supply: "):
            open_bench(lab.spec, RealClock())
        assert lab.truth().current_A == 0


def test_a_keithley_refuses_a_battery_that_its_voltage_limit_would_drain():
    spec = bench_around("keithley-2400")
    with emulate(spec) as lab, open_bench(lab.spec, RealClock()) as bench:
        with pytest.raises(InstrumentError, match="batteries of up to 21 V"):
            bench.arm(limits_of(lab.spec).scaled(6, 1))
        assert not lab.emulators["it"].is_on


@pytest.mark.slow
@every_output
def test_an_ignored_setpoint_and_an_ignored_off_are_noticed(driver, role):
    with driving(driver, role) as (lab, bench):
        lab.inject("it", WireFault.SETPOINT_IGNORED, count=None)
        with pytest.raises(InstrumentError, match="it: it ignored a setpoint"):
            bench.set_current(signed(role, 0.9), 4.1)
        lab.inject("it", WireFault.OFF_IGNORED, count=None)
        with pytest.raises(NotConfirmedOff, match="it: it ignored the command to switch off"):
            bench.off()
        lab.clear()
        bench.off()
        assert lab.truth().current_A == 0


@pytest.mark.slow
@pytest.mark.parametrize("event", [WireFault.SELF_TRIP, WireFault.POWER_CYCLE])
@every_output
def test_an_output_that_goes_off_by_itself_is_a_trip_and_stays_off(driver, role, event):
    with driving(driver, role, timeout_s=0.4) as (lab, bench):
        lab.inject("it", event)
        with pytest.raises(SelfTrip, match=r"^it: "):
            bench.verify()
        assert abs(lab.truth().current_A) < 0.001


@every_output
def test_a_minimum_voltage_is_held_without_the_pc_exactly_where_that_is_claimed(driver, role):
    with emulate(bench_around(driver)) as lab, open_bench(lab.spec, RealClock()) as bench:
        unheld = bench.arm(limits_of(lab.spec))
        bench.set_current(signed(role, 0.5), 4.2)
        lab.wire(soc=-0.005 if role == "load" else 1.04)
        if role == "load":
            assert (lab.truth().current_A == 0) == ("voltage_min_V" not in unheld)
        else:
            assert lab.truth().current_A <= 0


@pytest.mark.slow
@pytest.mark.parametrize("driver", ON_A_WIRE)
def test_brief_glitches_are_retried_and_no_old_reply_is_taken_for_a_new_one(driver):
    glitches = ("timeout", "late-reply", "garbage", "bad-checksum", "unplugged")
    with running(bench_around(driver, timeout_s=0.4)) as (lab, bench):
        current_A = 0.5 if bench.spec.supply else -0.5
        bench.set_current(current_A, 4.2)
        for fault in sorted(lab.emulators["it"].can_have & set(glitches)):
            lab.inject("it", fault)
            use(bench)
            assert any(notice.startswith("it: ") for notice in bench.take_notices()), fault
            reading = use(bench)
            assert reading.voltage_V == pytest.approx(lab.truth().voltage_V, abs=0.02), fault
            assert reading.current_A == pytest.approx(current_A, abs=0.02), fault


@pytest.mark.slow
@pytest.mark.parametrize("driver", ON_A_WIRE)
def test_an_instrument_that_is_not_there_is_named(driver):
    with emulate(bench_around(driver, timeout_s=0.1)) as lab:
        lab.inject("it", WireFault.UNPLUGGED, count=None)
        with pytest.raises(InstrumentError, match=r"it: .*tried 3 times"):
            open_bench(lab.spec, RealClock())


@pytest.mark.slow
@pytest.mark.parametrize("driver", sorted({*dict(OUTPUTS), *having("meter")} - {"korad-ka3005p"}))
def test_an_overflow_or_nan_is_never_a_value(driver):
    """The Korad's five characters cannot hold either."""
    with running(bench_around(driver)) as (lab, bench):
        for fault in sorted(lab.emulators["it"].can_have & {"overflow", "nan"}):
            lab.inject("it", fault, count=None)
            with pytest.raises(InstrumentError, match=r"it: .*(overflow|not a number)"):
                wait_for(lambda: abs(bench.read().voltage_V - 3.8) > 0.1)
            lab.clear()


@pytest.mark.parametrize("driver", having("meter"))
def test_a_meter_reads_the_cell(driver):
    with running(bench_around(driver)) as (lab, bench):
        reading, truth = bench.read(), lab.truth()
        assert reading.voltage_V == pytest.approx(truth.voltage_V, abs=0.01)
        if bench.spec.has_temperature:
            assert reading.temperature_C == pytest.approx(25, abs=0.3)


@pytest.mark.parametrize("driver", having("relays"))
def test_a_relay_closes_and_every_ending_opens_it(driver):
    with running(bench_around(driver)) as (lab, bench):
        wait_for(lambda: not lab.truth().closed)
        bench.set_relays({"K": True})
        wait_for(lambda: lab.truth().closed == {"K"})
        bench.off(everything=True)
        wait_for(lambda: not lab.truth().closed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("driver", "present"),
    [
        ("hp-6674a", "rigol-dp800"),
        ("rigol-dl3000", "siglent-sdl1000x"),
        ("keithley-2450", "keithley-2400"),
        ("ni-usb-6008", "ni-pxi-6123"),
    ],
)
def test_another_instrument_at_the_address_is_refused_before_any_command(driver, present):
    with emulate(bench_around(present)) as lab:
        address = lab.spec.instruments["it"].address
        connection = make_connection(
            bench_around(driver, address=address, timeout_s=0.3), "it", TrafficLog(), print
        )
        with pytest.raises(InstrumentError, match=r"it says it is .*, which is not"):
            connection.open(blind := Mock())
        connection.close()
        blind.assert_not_called()
        assert all(re.search(r"\?$|^Get", command) for _, command in lab.commands("it"))
