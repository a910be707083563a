from dataclasses import replace

import pytest

from cryocal.drivers import LinkError, StoredCurve, Unsupported, model_info

from .rigs import WIRED, rig

STORES = [name for name in WIRED if model_info(name).curves]


def complaints(bench):
    """A SIM921 can only be found to have an empty slot by asking about it."""
    return [complaint for complaint in bench.bench.complaints() if "CINI?" not in complaint]


def curve(count):
    points = tuple((round(2 + 0.01 * n, 5), round(300 - 1.4 * n, 3)) for n in range(count))
    return StoredCurve("RX-102A", "U1", 4, 300.0, points)


@pytest.mark.parametrize("model", STORES)
def test_every_length_and_a_short_curve_over_a_long_one(model):
    bench = rig(model)
    with bench.connect() as it:
        slot = it.info.curves.slots[1]
        assert it.read_curve(slot) is None
        for count in (200, 199, 2):
            assert it.write_curve(slot, curve(count)) == 0
            found = it.read_curve(slot)
            assert (found.name, found.data_format, found.points) == (
                "RX-102A",
                4,
                curve(count).points,
            )
        assert complaints(bench) == []
        bench.traffic.clear()
        for bad in (curve(201), curve(1), replace(curve(3), points=((1, 5), (2, 4), (3, 6)))):
            with pytest.raises(Unsupported):
                it.write_curve(slot, bad)
        with pytest.raises(Unsupported):
            it.write_curve(it.info.curves.slots[0] - 1, curve(2))
        assert not bench.traffic


@pytest.mark.parametrize("model", STORES)
def test_a_dropped_point_is_resent(model):
    bench = rig(model)

    def drop_one(stage, done, total):
        if (stage, done) == ("writing", 5):
            bench.fault("dropped-curve-point")

    with bench.connect() as it:
        slot = it.info.curves.slots[0]
        assert it.write_curve(slot, curve(20), drop_one) == 1
        assert it.read_curve(slot).points == curve(20).points


def test_an_upload_cut_halfway_leaves_no_half_curve():
    bench = rig("lakeshore372")

    def cut(stage, done, total):
        if done == 10:
            bench.fault("outage", 30)

    with bench.connect() as it:
        with pytest.raises(LinkError):
            it.write_curve(21, curve(20), cut)
        bench.clock.sleep(60)
        assert it.read_curve(21) is None


def test_a_340_keeps_the_curve_through_a_power_cycle():
    bench = rig("lakeshore340")
    with bench.connect() as it:
        it.write_curve(21, curve(3))
        bench.fault("power-cycle", 1)
        bench.clock.sleep(5)
        it.reconnect()
        assert it.read_curve(21) == curve(3)


@pytest.mark.parametrize("model", STORES)
@pytest.mark.parametrize("name", ["<b>=1+1;RANGE 1,3", 'a";RANGE 1,3\r\n*RST', "Ω°?", ""])
def test_a_name_stays_text(model, name):
    bench = rig(model, controller="it" if model_info(model).controller else None)
    before = bench.bench.outputs()
    with bench.connect() as it:
        slot = it.info.curves.slots[0]
        it.write_curve(slot, replace(curve(2), name=name, serial=name))
        assert (
            it.read_curve(slot).name[:3].lower()
            == {"<": "<b>", "a": "a__", "Ω": "___", "": "_"}[name[:1]]
        )
    assert b";" not in bench.sent() and b"*RST" not in bench.sent()
    assert bench.bench.outputs() == before
    assert bench.bench.complaints() == []
