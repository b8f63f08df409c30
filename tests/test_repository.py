"""The rules of hassfest and HACS, neither of which runs outside a container."""

import ast
import json
import re
import struct
import tomllib

from homeassistant.helpers import selector
from homeassistant.util.yaml import load_yaml_dict
from packaging.requirements import Requirement
import pytest

from custom_components.varbitrage.loop.faults import Kind
from custom_components.varbitrage.sensor import LOAD_SETPOINT, SENSORS
from custom_components.varbitrage.services import ACTIONS

from .conftest import ROOT

FOLDER = ROOT / "custom_components" / "varbitrage"
MANIFEST = json.loads((FOLDER / "manifest.json").read_text())
STRINGS = json.loads((FOLDER / "translations" / "en.json").read_text())
SOURCES = {path: ast.parse(path.read_text()) for path in FOLDER.rglob("*.py")}
NEEDS_NO_DEPENDENCY = {
    "automation", "binary_sensor", "button", "diagnostics", "frontend", "number",
    "persistent_notification", "select", "sensor", "switch", "time", "websocket_api",
}  # fmt: skip


def flatten(tree, path=""):
    if isinstance(tree, str):
        return {path: tree}
    return {k: v for key, item in tree.items() for k, v in flatten(item, f"{path}/{key}").items()}


def test_manifest_keys_are_known_complete_and_in_order():
    required = {"codeowners", "documentation", "iot_class", "issue_tracker", "version"}
    optional = {
        "after_dependencies", "config_flow", "dependencies", "integration_type", "loggers",
        "quality_scale", "requirements", "single_config_entry",
    }  # fmt: skip
    keys = list(MANIFEST)
    assert keys == ["domain", "name", *sorted(keys[2:])]
    assert required <= set(keys[2:]) <= required | optional
    assert MANIFEST["domain"] == FOLDER.name
    assert MANIFEST["documentation"].startswith("https://")
    assert MANIFEST["iot_class"] == "calculated"


def test_the_manifest_and_the_wheel_have_one_version():
    assert (
        MANIFEST["version"]
        == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    )


def test_every_requirement_has_musl_wheels_for_both_architectures():
    assert {Requirement(text).name for text in MANIFEST["requirements"]} <= {
        "numpy",
        "scipy",
        "highspy",
    }


def test_every_imported_component_is_declared():
    imported = set()
    for node in (node for tree in SOURCES.values() for node in ast.walk(tree)):
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            imported |= {
                n.split(".")[2] for n in names if n.startswith("homeassistant.components.")
            }
    declared = {*MANIFEST["dependencies"], *MANIFEST["after_dependencies"]}
    assert "http" in imported
    assert imported - NEEDS_NO_DEPENDENCY <= declared


def test_hacs_finds_one_integration_with_a_licence_and_known_keys():
    known = {
        "name", "homeassistant", "hacs", "content_in_root", "zip_release", "filename",
        "hide_default_branch", "country", "persistent_directory", "render_readme",
    }  # fmt: skip
    assert {"name"} <= json.loads((ROOT / "hacs.json").read_text()).keys() <= known
    assert [path.parent for path in FOLDER.parent.glob("*/manifest.json")] == [FOLDER]
    assert (ROOT / "LICENSE").read_text().startswith("MIT License")


@pytest.mark.parametrize(("name", "size"), [("icon.png", 256), ("icon@2x.png", 512)])
def test_the_brand_icon_is_a_square_png(name, size):
    image = (FOLDER / "brand" / name).read_bytes()
    assert (image[1:4], struct.unpack(">II", image[16:24])) == (b"PNG", (size, size))


@pytest.mark.parametrize("language", ["en", "de", "es", "it", "pt"])
def test_a_translation_is_complete_with_the_same_placeholders_and_no_links(language):
    english = flatten(STRINGS)
    strings = flatten(json.loads((FOLDER / "translations" / f"{language}.json").read_text()))
    assert strings.keys() == english.keys()
    for key, text in strings.items():
        assert set(re.findall(r"\{\w+\}", text)) == set(re.findall(r"\{\w+\}", english[key])), key
        assert text == text.strip() != "", key
        assert not re.search(r"://|\[%key|'\{\w+\}'|<[a-z]+>", text), key


def test_every_sensor_state_and_fault_has_a_string():
    sensors = STRINGS["entity"]["sensor"]
    assert sensors.keys() == {sensor.key for sensor in (*SENSORS, LOAD_SETPOINT)}
    for sensor in SENSORS:
        assert sensors[sensor.key].get("state", {}).keys() == set(sensor.options or ())
    assert set(Kind) <= STRINGS["issues"].keys()


def test_every_error_that_the_source_names_has_a_string():
    text = "".join(path.read_text() for path in SOURCES)
    keys = set(re.findall(r'(?:translation_key=|SourceError\(|refusal\()\s*"(\w+)"', text))
    assert len(keys) > 10
    assert keys <= {*STRINGS["exceptions"], *STRINGS["issues"], *STRINGS["selector"]}


@pytest.mark.parametrize("action", ACTIONS, ids=lambda action: action.name)
def test_an_action_is_described_field_by_field(action):
    fields = load_yaml_dict(FOLDER / "services.yaml")[action.name]["fields"]
    assert fields.keys() == {"config_entry_id", *map(str, action.fields)}
    assert fields.keys() == STRINGS["services"][action.name]["fields"].keys()
    assert action.name in json.loads((FOLDER / "icons.json").read_text())["services"]
    for field in fields.values():
        selector.validate_selector(field["selector"])


def test_links_between_the_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", path.read_text(), flags=re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
                ]
                assert anchor in slugs, (page.name, target, anchor)
