"""Chromium at the dashboard, as an operator uses it."""

import asyncio
import socket
from contextlib import asynccontextmanager
from dataclasses import replace

from playwright.async_api import async_playwright, expect

from rig.config import load_rig
from rig.rehearsal import load_simulation
from rig.rehearsal.virtual import VirtualRig
from rig.web import server
from tests import processes, programs
from tests.support import (
    campaign_text,
    condition,
    fault,
    query,
    rig_table,
    with_spectrometer,
    write_files,
)
from tests.web.site import CAMPAIGN, CONDITION, TOKENS, UNITS

expect.set_options(timeout=1000 * processes.PATIENCE_S)

# The second question is open before the browser has told of the first one's end.
CANCELS_AND_AT_ONCE_CONFIRMS = """async () => {
  const { ask } = await import("/static/dom.js");
  ask("First?", "", "Yes");
  const first = document.querySelector("dialog");
  const told = new Promise((resolve) => first.addEventListener("close", resolve));
  first.close();
  const answer = ask("Second?", "", "Yes");
  await told;
  document.querySelector("dialog .primary").click();
  return answer;
}"""


@asynccontextmanager
async def browsing(url, **options):
    """Gives a page, and a list of its errors, outside requests and alerts, which must end empty."""
    chromium, wrongs = programs.need("chromium"), []
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium)
        page = await browser.new_page(base_url=url, **options)
        page.set_default_timeout(1000 * processes.PATIENCE_S)
        page.on("console", lambda it: it.type in ("error", "warning") and wrongs.append(it.text))
        page.on("pageerror", lambda error: wrongs.append(error))
        page.on("dialog", lambda dialog: wrongs.append(dialog.message))
        ours = (f"{url}/", f"blob:{url}/", "data:")
        page.on("request", lambda it: it.url.startswith(ours) or wrongs.append(it.url))
        yield page, wrongs
        await browser.close()
    assert wrongs == []


async def sign_in(page, token):
    await page.goto("/")
    await page.get_by_label("Token").fill(token)
    await page.keyboard.press("Enter")


async def press(page, name):
    """By keyboard."""
    button = page.get_by_role("button", name=name, exact=True).last
    await expect(button).to_be_enabled()
    await button.press("Enter")


async def follow(page, name):
    await page.get_by_role("link", name=name).last.click()


async def shows(page, text):
    await expect(page.locator("body")).to_contain_text(text)
    assert await page.locator("main :is(img, script, b > b)").count() == 0


async def test_a_campaign_from_sign_in_to_its_report_and_the_daemons_end(tmp_path):
    programs.need("chromium")
    bench = processes.QuickBench(tmp_path, faults=[fault("led", "3s", slot=2, cycle=1)])
    lit = condition(name=CONDITION, on={"dwell": "1h"}) | {"units": UNITS}
    file = tmp_path / "campaign.toml"
    file.write_text(campaign_text(lit, name=CAMPAIGN, gate={"window": "2s"}), encoding="utf-16")
    with processes.simulators(bench.rig), processes.daemon(bench.rig) as daemon:
        async with browsing(bench.url) as (page, wrongs):
            await sign_in(page, bench.token)
            await follow(page, "Start a campaign")
            await page.get_by_label("Or paste its text").fill("nmae = 1")
            await press(page, "Check")
            await shows(page, "nmae")
            await page.get_by_label("Campaign file").set_input_files(file)
            await press(page, "Start campaign")

            await expect(page.get_by_role("region", name="Alarms")).to_contain_text(UNITS[1])
            await expect(page.locator(".tile.bad")).to_contain_text(f"{UNITS[1]}failed")
            # The first is "Acknowledge all", if the lamp was suspected before it was found dead.
            await page.get_by_role("button", name="Acknowledge").first.click()
            await shows(page, "All is well1 of 1 zone running. 2 of 3 lamps working.")

            await page.locator(".tile.bad").click()
            await shows(page, CONDITION)
            await press(page, "Show the scans")
            await expect(page.locator(".chart .u-legend").first).to_contain_text(UNITS[1])
            await press(page, "Record cause")
            await page.keyboard.type("<i>solder</i>\n")
            await expect(page.locator(".facts")).to_contain_text("<i>solder</i>")

            await follow(page, "Log")
            await page.get_by_label("Note").fill(CONDITION + CAMPAIGN)
            await press(page, "Add note")
            await expect(page.locator(".log")).to_contain_text(CONDITION + CAMPAIGN)

            await follow(page, "Overview")
            assert await page.evaluate(CANCELS_AND_AT_ONCE_CONFIRMS) == ""
            await press(page, "Stop")
            await press(page, "Cancel")
            assert bench.outputs()[0]
            await press(page, "Stop")
            await press(page, "Stop for good")
            await shows(page, "Stopped. Its outputs read back as off.")
            assert bench.outputs() == [False, False]

            await follow(page, "Life and downloads")
            async with page.expect_download() as download:
                await press(page, "Report")
            report = (await (await download.value).path()).read_text(encoding="utf-8")
            assert "Cause: &lt;i&gt;solder" in report
            await shows(page, "1 of 3 failed suddenly")
            assert wrongs == []

            daemon.terminate()
            await expect(page.get_by_role("alert")).to_contain_text("The daemon does not answer")
            await expect(page.get_by_role("alert")).to_contain_text("s old")
            wrongs[:] = [each for each in wrongs if "net::ERR_" not in str(each)]


async def test_a_guided_session_and_an_emergency_stop_on_a_phone(tmp_path):
    table = with_spectrometer(rig_table(slots=2), in_place=False)
    rig = load_rig(write_files(tmp_path, table))
    lit, guided = condition(units=2, off=None), {"spectrum": {"hours": 5, "guided": True}}
    listener = socket.create_server(("127.0.0.1", 0))
    url, phone = f"http://127.0.0.1:{listener.getsockname()[1]}", {"width": 360, "height": 740}
    async with (
        VirtualRig.running(rig, load_simulation(rig)) as virtual,
        server.serving(virtual.daemon, TOKENS, listener),
        browsing(url, viewport=phone) as (page, _),
    ):
        world = virtual.simulated.world
        await virtual.daemon.commands.start(campaign_text(lit, checkpoints=guided))
        (run,) = virtual.daemon.campaigns.active()

        async def measure(button, lamp):
            world.optics["spec"].present(lamp)
            earlier = run.sphere
            await press(page, button)
            await expect(page.get_by_role("button", name=button, exact=True)).to_be_disabled()
            while run.sphere is earlier or not run.sphere.ended:
                await virtual.run_scans(1)

        while not (run.state.checkpoint and run.state.checkpoint.ready):
            await virtual.run_scans(1)
        await sign_in(page, TOKENS.reader)
        await shows(page, "read-only")
        await expect(page.get_by_role("button", name="Emergency stop")).to_be_disabled()
        await press(page, "Sign out")
        await page.wait_for_url("/signin")

        await sign_in(page, TOKENS.operator)
        await follow(page, "Go to the guided session")
        await measure("Calibrate", None)
        await measure("Measure A1", world.zones["z1"].lamps[0])
        await press(page, "Skip A2")
        await shows(page, "Every lamp is done")
        assert await page.evaluate("document.documentElement.scrollWidth") == phone["width"]
        await press(page, "Finish")
        await press(page, "Go on with the test")
        await shows(page, "The test goes on.")
        await virtual.run_scans(10)
        assert world.zones["z1"].relay_closed
        flux = "select slot from measurements where quantity = 'flux_lm'"
        assert await asyncio.to_thread(query, rig.database_path, flux) == [{"slot": 1}]

        virtual.daemon.trouble = lambda: "a zone has stopped scanning"
        await press(page, "Emergency stop")
        await shows(page, "Every output is off.")
        assert not world.zones["z1"].relay_closed
        await expect(page.get_by_role("alert")).to_contain_text("What is shown may be stale")


async def test_an_excursion_a_reopening_and_lamps_that_stay_on(tmp_path):
    faults = [{"kind": "weak-heater", "zone": "z1", "at": "1h"}]
    table = rig_table(heat="heater", scan_every="2min")
    rig = load_rig(write_files(tmp_path, table, faults=faults))
    listener = socket.create_server(("127.0.0.1", 0))
    async with (
        VirtualRig.running(rig, load_simulation(rig)) as virtual,
        server.serving(virtual.daemon, TOKENS, listener),
        browsing(f"http://127.0.0.1:{listener.getsockname()[1]}") as (page, wrongs),
    ):
        zone, daemon = virtual.simulated.world.zones["z1"], virtual.daemon
        text = campaign_text(condition(ambient_c=60, off=None), stop={"failures": 1})
        await daemon.commands.start(text)
        await virtual.run_scans(47)
        await sign_in(page, TOKENS.operator)
        # A weak pad holds 18 K over a room at 25 °C.
        await shows(page, "Air 43.0 °C (set 60, band 57 to 63 °C)")
        await shows(page, "Air has been outside its band")
        await shows(page, "1 zone out of band")
        await shows(page, "No band, so not watched: case, humidity, ΔT")

        (run,) = daemon.campaigns.active()
        await daemon.commands.rule("trial", "A2", "failed")
        while not run.done:
            await virtual.run_scans(1)
        lamp = run.state.lamps.each[1]
        lamp.dropout = replace(lamp.dropout, hint="flashing")
        await page.reload()
        await shows(page, "Air was outside its band")
        await expect(page.get_by_role("button", name="Resume")).to_have_count(0)
        await page.locator(".tile.bad").click()
        await shows(page, "It flashed on and off.")
        await press(page, "Rule alive")
        await page.keyboard.press("Enter")
        await shows(page, "c1 had ended, and is now paused.")
        await follow(page, "Overview")
        await press(page, "Resume")
        await shows(page, "Resumed.")
        while not zone.lamps[0].lit:
            await virtual.run_scans(1)

        zone.weld_relay(True)
        await press(page, "Emergency stop")
        await expect(page.locator("#toast")).to_contain_text("not confirmed off")
        await shows(page, "Outputs not confirmed")
        assert zone.lamps[0].lit
        wrongs[:] = [each for each in wrongs if "503" not in str(each)]
        zone.weld_relay(False)


async def test_commissioning_asks_first_and_names_a_fault(tmp_path):
    blind = {"kind": "photodiode", "zone": "z1", "slot": 2, "at": "0s"}
    rig = load_rig(write_files(tmp_path, rig_table(sensors=("light",)), faults=[blind]))
    listener = socket.create_server(("127.0.0.1", 0))
    async with (
        VirtualRig.running(rig, load_simulation(rig)) as virtual,
        server.serving(virtual.daemon, TOKENS, listener),
        browsing(f"http://127.0.0.1:{listener.getsockname()[1]}") as (page, _),
    ):
        await sign_in(page, TOKENS.operator)
        await follow(page, "Commission")
        await press(page, "Commission z1")
        await shows(page, "lights its lamps with relays:1")
        assert virtual.simulated.world.zones["z1"].closings == 0
        await press(page, "Switch")
        await shows(page, "Under way")
        await virtual.run_scans(12)
        await shows(page, "photodiode daq:112 is blind")
        assert not virtual.simulated.world.zones["z1"].relay_closed
