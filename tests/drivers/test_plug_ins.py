"""Drivers from other packages."""

import dataclasses
import re
import sys
import tomllib

import pytest

from cryocal.drivers import (
    LinkedInstrument,
    Unsupported,
    Voltmeter,
    catalog,
    model_info,
    model_names,
)
from cryocal.simulators import Bench, BenchSpec, VirtualClock
from tests.support import ROOT

from .rigs import Obedient


@pytest.fixture
def package(tmp_path, monkeypatch):
    """The documented package, laid out as pip would install it."""
    page = (ROOT / "docs" / "adding-a-driver.md").read_text(encoding="utf-8")
    source, project = (re.search(rf"```{k}\n(.*?)```", page, re.S)[1] for k in ("python", "toml"))
    (tmp_path / "ourlab_meter.py").write_text(source, encoding="utf-8")
    info = tmp_path / "ourlab-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: ourlab\nVersion: 1.0\n", encoding="utf-8")
    ((group, entries),) = tomllib.loads(project)["project"]["entry-points"].items()
    lines = [f"{name} = {value}" for name, value in (entries | {"broken": "missing:X"}).items()]
    (info / "entry_points.txt").write_text("\n".join([f"[{group}]", *lines]), encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(catalog, "_plug_ins", catalog._plug_ins.__wrapped__)
    yield __import__("ourlab_meter")
    del sys.modules["ourlab_meter"]


def test_the_documented_plug_in_works(package):
    assert {"acme42", "broken"} <= set(model_names())
    with pytest.raises(Unsupported, match="does not load"):
        model_info("broken")
    port = Obedient({"*IDN?": b"ACME,MODEL 42,7,1.0\n", "READ?": [b"+1.5E+00\n", b"9.9E37\n"]})
    with port.connect("acme42") as meter:
        assert isinstance(meter, Voltmeter)
        meter.configure_voltmeter(2, 1)
        assert meter.read_voltage().value == 1.5
        assert meter.read_voltage().flags


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"roles": frozenset({"voltmetre"})}, "Did you mean 'voltmeter'"),
        ({"voltmeter": None}, "needs ModelInfo.voltmeter"),
        ({"roles": frozenset({"thermometer"})}, "needs ModelInfo.channels"),
        ({"roles": frozenset({"thermometer"}), "channels": ("A",)}, "input_setup, read_kelvin"),
    ],
)
def test_a_plug_in_that_cannot_play_its_roles_is_refused_before_any_run(package, change, words):
    info = dataclasses.replace(package.ACME42.info, **change)
    package.ACME42 = dataclasses.replace(package.ACME42, info=info)
    with pytest.raises(Unsupported, match=f"acme42.*ourlab_meter.*{words}"):
        model_info("acme42")


def test_a_plug_in_must_be_able_to_verify(package):
    del package.Acme42.verify
    with pytest.raises(Unsupported, match="lacks verify"):
        model_info("acme42")


def test_a_plug_in_may_be_built_by_a_function(package):
    package.ACME42 = dataclasses.replace(package.ACME42, build=lambda *a: package.Acme42(*a))
    meter = Obedient({"*IDN?": b"ACME,MODEL 42,7,1.0\n"}).connect("acme42")
    assert isinstance(meter, LinkedInstrument)


def test_simulating_a_plug_in_says_why_not():
    with pytest.raises(ValueError, match=r"acme42.*no simulator"):
        Bench(BenchSpec({"meter": "acme42"}), VirtualClock())
