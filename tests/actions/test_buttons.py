"""Commissioning and the backtest from their buttons: progress, words, and notifications."""

from homeassistant.components import persistent_notification
from homeassistant.exceptions import ServiceValidationError
import pytest

from custom_components.varbitrage.actions.commissioning import Result
from custom_components.varbitrage.actions.wording import backtest_words, commissioning_words
from tests.house import METERS

from .test_backtest import give_history

P_ONLY = {key: METERS[key] for key in METERS if key != "reactive"}


def notifications(house):
    notes = persistent_notification._async_get_or_create_notifications(house.hass)
    return [note["message"] for note in notes.values()]


async def press_commission(house, ticks):
    """Press it, and return what the notification said as time passed."""
    button = {"entity_id": "button.varbitrage_commission"}
    await house.hass.services.async_call("button", "press", button, blocking=True)
    return await watch(house, ticks)


async def watch(house, ticks):
    said = []
    for _ in range(ticks):
        await house.run(3, 3)
        said += notifications(house)
    return list(dict.fromkeys(said))


@pytest.fixture
async def quick(house):
    await house.set_up(P_ONLY, dispatch={"response_s": 6})
    # The test runs in the background, and waits for the time that passes here.
    house.settle = house.hass.async_block_till_done
    return house


async def test_commissioning_shows_its_progress_and_then_its_result(quick):
    first, *running, result = await press_commission(quick, 24)
    assert "0 % done" in first
    assert "90 % done" in running[-1]
    assert result == (
        "Test of the battery's power: the inverter followed. "
        "It was asked for a step of 1.00 kW, and 1.00 kW was measured."
    )


async def test_a_second_press_is_refused_and_an_interruption_is_the_result(quick):
    await press_commission(quick, 2)
    with pytest.raises(ServiceValidationError, match="already running"):
        await press_commission(quick, 0)
    await quick.use("switch", "turn_off", "enabled")
    assert "Commissioning stopped" in (await watch(quick, 2))[-1]


async def test_an_unload_leaves_no_progress_behind(quick):
    await press_commission(quick, 2)
    await quick.close()
    assert notifications(quick) == []


async def test_the_backtest_s_result_is_in_words_and_goes_with_its_entry(house):
    await house.set_up()
    await house.use("button", "press", "backtest")
    assert notifications(house) == [
        "A backtest needs 48 hours of history, and there are 0. Try again later."
    ]
    give_history(house)
    await house.use("button", "press", "backtest")
    await house.reload()
    (message,) = notifications(house)
    assert "EUR more than the inverter's own self-consumption" in message
    await house.hass.config_entries.async_remove(house.entry.entry_id)
    assert notifications(house) == []


async def test_every_result_has_its_own_words(house):
    await house.set_up()
    report = {"step_w": -1000, "seen_w": {"grid": -400}}
    phrases = [commissioning_words({"active_power": report | {"result": x}})[0] for x in Result]
    for own in (1, 2, 3):
        savings = {"credited_saving": 2, "self_consumption_credited_saving": own}
        rest = {"best_credited_saving": 4, "days": 7, "currency": "EUR"}
        phrases.append(backtest_words(savings | rest)[0])
    texts = {phrase.text(house.hass) for phrase in phrases}
    assert len(texts) == len(phrases)
    assert not any("common." in text for text in texts)
