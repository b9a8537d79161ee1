"""The page in Chromium, on real labs."""

import re
import signal

import pytest
from playwright.sync_api import expect

from controller_shared.mqtt.broker import Broker
from controller_shared.network.rules import Rules
from dpim_lab import run
from dpim_lab.lab.remote.actions import connect
from dpim_lab.views.reports.run.page import read_run, render, write_page
from tests.support.labs import shared_broker
from tests.support.live_view import MARKUP, ODD_NAMES, View, opened

pytestmark = pytest.mark.browser


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def request(page, source, target, bandwidth):
    page.locator("[name=source]").select_option(source)
    page.locator("[name=target]").select_option(target)
    page.get_by_label("Bandwidth", exact=True).fill(str(bandwidth))
    button(page, "Connect").click()


def click_link(page, name):
    box = page.locator(f"[data-link='{name}'] .reach").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def tab_to(page, target):
    expect(target).to_be_visible()
    for _ in range(60):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"the keyboard does not reach {target}")


def test_connect_cut_see_the_backup_take_over_repair_release(browser, view):
    with opened(browser, view.url) as page:
        panel, badge = page.locator(".panel"), page.locator(".heading .badge")
        request(page, "A", "C", 4)
        expect(badge).to_have_text("protected")
        expect(page.locator("[data-path]")).to_have_text(["A→C", "A→B→C"])
        expect(page.locator(".route.active")).to_have_count(1)
        expect(page.locator(".route.backup")).to_have_count(2)
        expect(page.locator(".ladder")).to_have_attribute("aria-label", re.compile("reserve from B to C"))
        expect(page.locator("[data-chart=Bandwidth] output")).to_have_text("12")

        button(panel, "Link A-C").click()
        button(panel, "Cut").click()
        banner = page.locator(".notice.incident")
        expect(banner).to_contain_text(re.compile(r"1 of 1 connection restored in [\d.,]+ ms"))
        expect(page.locator(".route.carried")).to_have_count(2)
        expect(page.locator(".link.down")).to_have_attribute("data-link", "A-C")
        panel.locator("tr.pickable").click()
        expect(badge).to_have_text("on backup")
        expect(panel.locator("h4").first).to_contain_text("Switch-over")

        button(banner, "Repair").click()
        expect(badge).to_have_text("protected")
        expect(page.locator(".cut, .route.carried, .notice")).to_have_count(0)
        button(panel, "Release").click()
        expect(badge).to_have_text("released")
        expect(page.locator("[data-chart=Bandwidth] output")).to_have_text("0")


def test_packets_flow_on_a_connection_and_a_cut_leaves_a_gap(browser, view):
    with opened(browser, view.url) as page:
        panel, summary = page.locator(".panel"), page.locator(".footer .packets")
        request(page, "A", "C", 4)
        button(panel, "Send packets").click()
        expect(page.locator("[data-packets]")).to_have_text(re.compile(r"[1-9][\d,]* received, 0 lost"))
        expect(page.locator(".route.active .flow")).to_have_count(1)
        expect(page.locator(".strip .gap")).to_have_count(0)

        button(panel, "Link A-C").click()
        button(panel, "Cut").click()
        expect(summary.locator(".strip .gap")).to_have_count(1)
        panel.locator("tr.pickable").click()
        expect(page.locator(".route.carried .flow")).to_have_count(2)
        expect(panel).to_contain_text(re.compile(r"A gap of [\d.,]+ ms after [\d.]+ s: \d+ packets? lost"))

        button(page.locator(".notice.incident"), "Repair").click()
        expect(page.locator(".route.active .flow")).to_have_count(1)
        button(panel, "Stop packets").click()
        expect(page.locator(".flow, .packets")).to_have_count(0)
        expect(panel.locator(".strip .gap")).to_have_count(1)


def test_a_two_way_connection_is_asked_for_drawn_and_listed_both_ways(browser, view):
    with opened(browser, view.url) as page:
        panel = page.locator(".panel")
        page.get_by_label("Two-way").check()
        request(page, "A", "C", 4)
        expect(panel).to_contain_text("A ↔ C, bandwidth 4 each way")
        expect(page.locator("[data-path]")).to_have_text(["A↔C", "A↔B↔C"])
        expect(page.locator(".route.active")).to_have_count(2)
        expect(page.locator(".route.backup")).to_have_count(4)
        expect(page.locator("[data-chart=Bandwidth] output")).to_have_text("24")

        button(panel, "Link A-B").click()
        for arc in "A → B", "B → A":
            rows = page.locator(f"[data-arc='{arc}'] .case:not(.scale)")
            expect(rows.last).to_contain_text("link A-C fails")
        click_link(page, "A-C")
        expect(page.locator(".heading h2")).to_have_text("Link A-C")
        expect(panel.locator("tr.pickable")).to_contain_text("A ↔ C")
        button(panel, "Cut").click()
        expect(page.locator(".route.carried")).to_have_count(4)
        button(page.locator(".notice.incident"), "Repair").click()
        expect(page.locator(".link.down, .route.carried, .notice")).to_have_count(0)


def test_a_link_shows_its_sharing_and_a_node_its_profiles(browser, view, ring):
    # Both backups take A>C, and their active paths, A-B and B-C, cannot fail together.
    ring.ask(connect, "A", "B", 5, "one")
    ring.ask(connect, "B", "C", 3, "two")
    with opened(browser, view.url) as page:
        expect(page.locator("[data-chart=Bandwidth] output")).to_have_text("21")
        click_link(page, "A-C")
        arc = page.locator("[data-arc='A → C']")
        expect(arc.locator(".verdict")).to_contain_text("Sharing saves 3 (38%)")
        rows = arc.locator(".case:not(.scale)")
        expect(rows).to_have_text(["Without sharing#one#two8", "link A-B fails#one5", "link B-C fails#two3"])
        rows.last.hover()
        expect(page.locator(".cut.supposed")).to_have_count(1)
        expect(page.locator(".route.carried")).to_have_count(2)

        page.locator("[data-node=A]").click()
        profile = page.locator(".profile.backup", has_text="A → C")
        expect(profile.locator("li")).to_have_text(["link A-B5", "link B-C3"])
        expect(page.locator(".panel")).to_contain_text("All 9 arcs agree")
        remote = page.locator(".scrolled tr", has_text="C → B")
        expect(remote.locator("td.number")).to_have_text(["15", "15", "5", "5"])


def test_maintenance_is_tried_first_and_says_who_could_not_move(browser, view, ring, dpim):
    ring.ask(connect, "A", "C", 2, "free")
    ring.ask(connect, "A", "C", 1, "pinned", rules=Rules.of(active_path="A>C", max_hops=3))
    with opened(browser, view.url) as page:
        panel = page.locator(".panel")
        expect(page.locator("[data-chart=Bandwidth] output")).to_have_text("9")
        click_link(page, "A-C")
        button(panel, "Maintain…").click()
        expect(panel).to_contain_text("1 of 2 connections would move off; a cut would still hit 1.")
        assert not any(arc.maintained for arc in ring.audited().arcs)
        button(panel, "Go ahead").click()
        banner = page.locator(".notice.incident")
        expect(banner).to_contain_text("1 of 2 connections moved off")
        expect(page.locator(".link.closed")).to_have_attribute("data-link", "A-C")
        expect(panel.locator("tr.pickable").first).to_contain_text("its path is explicit")
        button(panel, "free").click()
        expect(page.locator("[data-path]")).to_have_text(["A→B→C", "A→E→D→C"])
        expect(panel.locator("h4").first).to_contain_text("Maintenance")

        with opened(browser, View.start(dpim, *ring.flags).url) as late:
            expect(late.locator(".link.closed")).to_have_count(1)
            click_link(late, "A-C")
            expect(button(late.locator(".panel"), "Repair")).to_be_visible()
            late.locator("tr.pickable", has_text="its path is explicit").click()
            expect(late.locator(".rules")).to_have_text("At most 3 hops; explicit active path.")

        button(banner, "Repair").click()
        expect(page.locator(".link.closed, .notice")).to_have_count(0)


def test_slots_and_shared_risks_show_alike_live_and_in_a_report(browser, dpim):
    (dpim.home / "net.csv").write_text("source,target,length_km\nA,B,100\nB,C,100\nA,C,100\nC,D,100\n")
    (dpim.home / "asks.csv").write_text("time,source,target,bandwidth\n0,A,B,100\n1,B,C,50\n2,C,D,50\n")
    lab = dpim.up("--per-process=4", "--slots=10", "--disjoint=most", topology="net.csv")
    dpim("run", "--attach", *lab.flags, "--requests=asks.csv", "--out=run")
    write_page(render(read_run(dpim.home / "run")), file := dpim.home / "report.html")
    for url in (View.start(dpim, *lab.flags).url, file.as_uri()):
        with opened(browser, url) as page:
            panel = page.locator(".panel")
            button(panel, "3").click()
            expect(panel).to_contain_text("Both paths depend on link C-D")
            expect(page.locator(".cut.shared")).to_have_count(1)
            click_link(page, "A-C")
            slots = page.locator("[data-arc='A → C'] .slots")
            expect(slots).to_have_attribute(
                "aria-label",
                "slots 0\u20136: free; slot 7: reserved for 1 backup (#1); "
                "slots 8\u20139: reserved for 2 backups (#1, #2)",
            )
            slots.get_by_text("2").click()
            expect(panel.locator("h4 span")).to_contain_text(["slots 0\u20132", "slots 7\u20139"])
            expect(page.locator("[data-run=backup] .strip b")).to_have_count(2)


def test_the_keyboard_is_enough(browser, view):
    with opened(browser, view.url) as page:
        panel = page.locator(".panel")
        tab_to(page, button(page, "Connect"))
        page.keyboard.press("Enter")
        expect(page.locator(".heading .badge")).to_have_text("protected")
        page.keyboard.press("Escape")
        for name in ("Nodes", "D", "Fail", "Repair"):
            tab_to(page, button(panel, name))
            page.keyboard.press("Enter")
            if name == "Fail":
                expect(page.locator(".node.failed")).to_have_attribute("data-node", "D")
        expect(page.locator(".heading .badge")).to_have_text("repaired")
        expect(page.locator(".node.failed, .link.down")).to_have_count(0)


def test_the_map_pans_and_zooms(browser, view):
    with opened(browser, view.url) as page:

        def span():
            """Where node A is, and how far from C, once the page has drawn."""
            page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
            a, c = (page.locator(f"[data-node={name}] .body").bounding_box() for name in "AC")
            return round(a["x"]), round(abs(a["x"] - c["x"]) + abs(a["y"] - c["y"]))

        expect(page.locator(".node")).to_have_count(5)
        x, apart = span()
        page.locator("[data-node=A]").hover()
        start = page.locator("[data-node=A] .body").bounding_box()
        page.mouse.down()
        page.mouse.move(start["x"] + start["width"] / 2 + 90, start["y"] + start["height"] / 2, steps=3)
        page.mouse.up()
        assert span() == pytest.approx((x + 90, apart), abs=2)
        expect(page.locator(".heading")).to_have_count(0)  # a drag picks nothing
        page.keyboard.press("ArrowRight")
        assert span()[0] < x + 60
        page.keyboard.press("+")
        assert span()[1] > 1.2 * apart
        button(page, "Fit the map").click()
        assert span() == (x, apart)


def test_a_scenario_fills_the_charts(browser, view):
    with opened(browser, view.url, width=390, height=800) as page:
        page.locator("[name=scenario]").select_option("paper-incremental")
        page.locator("[name=pace]").select_option("fast")
        button(page, "Play").click()
        expect(page.locator(".outcome")).to_contain_text("of 200 requests accepted. The audit is clean.")
        expect(page.locator(".charts .layer")).to_have_count(5)
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        button(page, "Release all").click()
        expect(page.locator("[data-chart=Bandwidth] output")).to_have_text("0")


def test_it_says_when_the_broker_or_the_server_is_lost_and_recovers(browser, dpim):
    with shared_broker() as url:
        port = Broker.from_url(url).port
    view = View.start(dpim, f"--broker={url}")
    with opened(browser, view.url) as page:
        health = page.locator(".health")
        expect(health).to_have_text("No broker")
        with shared_broker(port):
            expect(health).to_have_text("Lab not up")
            dpim.up(f"--broker={url}", "--per-process=5")
            expect(health).to_have_text("Live")
        expect(page.get_by_role("alert")).to_contain_text("is lost")
        with shared_broker(port):
            expect(health).to_have_text("Live")
            view.server.end(signal.SIGINT)
            expect(health).to_have_text("Server lost")
            View.start(dpim, f"--broker={url}", f"--port={view.address.port}")
            expect(health).to_have_text("Live")
            request(page, "A", "C", 1)
            expect(page.locator(".heading .badge")).to_have_text("protected")


def test_a_read_only_view_behind_a_token(browser, ring, dpim):
    view = View.start(dpim, *ring.flags, "--read-only", env={"DPIM_WEB_TOKEN": "a%2Fb+#&"})
    with opened(browser, view.url) as page:
        page.get_by_label("Token").fill("wrong")
        button(page, "Open").click()
        expect(page.locator("form")).to_contain_text("That token is not")
        page.get_by_label("Token").fill("a%2Fb+#&")
        button(page, "Open").click()
        page.locator("[data-node=A]").click()
        expect(page.locator(".heading")).to_contain_text("Node A")
        expect(page.locator(".controls, .actions button")).to_have_count(0)
        assert page.url == view.url
    assert "a%2Fb" not in view.server.stdout + view.server.stderr


def test_the_url_with_a_generated_token_opens_the_page(browser, ring, dpim):
    with opened(browser, View.start(dpim, *ring.flags, "--allow-host=lab.test").url) as page:
        expect(page.locator(".health")).to_have_text("Live")


def test_names_stay_text_and_parallel_links_stay_apart(browser, dpim):
    (dpim.home / "odd.csv").write_text(ODD_NAMES, encoding="utf-8")
    lab = dpim.up("--per-process=3", topology="odd.csv")
    with opened(browser, View.start(dpim, *lab.flags).url) as page:
        request(page, MARKUP, "a/b #", 1)
        expect(page.locator("[data-path]")).to_have_text([f"{MARKUP}→a/b #"] * 2)
        expect(page.locator(".ladder")).to_be_visible()
        middle = """path => {
            const at = path.getPointAtLength(path.getTotalLength() / 2).matrixTransform(path.getScreenCTM());
            return [at.x, at.y];
        }"""
        picked = []
        for link in page.locator(".link .reach").all()[:2]:
            page.keyboard.press("Escape")
            expect(page.locator(".tabs")).to_be_visible()
            page.mouse.click(*link.evaluate(middle))
            picked.append(page.locator(".heading h2").inner_text())
        assert picked[0] != picked[1]
        page.locator(".node").first.click()
        expect(page.locator(".heading h2")).to_have_text(f"Node {MARKUP}")
        expect(page.locator("img")).to_have_count(0)


def test_a_report_works_alone_finished_or_not(browser, dpim):
    (dpim.home / "odd.csv").write_text(ODD_NAMES, encoding="utf-8")
    result = dpim.json(
        "run", "cut-every-link", "--topology=odd.csv", "--count=12", "--engine=sim", "--out=run"
    )
    file = dpim.home / "elsewhere" / "run.html"
    for verdict in ("Audit clean", "Unfinished run"):
        dpim("report", "run", f"--out={file}")
        with opened(browser, file.as_uri()) as page:
            expect(page.locator(".health")).to_have_text(verdict)
            expect(page.locator("[data-chart=Blocking]")).to_contain_text(
                f"{result['blocked']} of 12 requests"
            )
            expect(page.locator("[data-chart=Bandwidth] output")).to_have_text(str(result["total_bandwidth"]))
            expect(page.locator(".charts .edge")).to_have_count(5)
            for tab, title in (("Connections", "Connection"), ("Links", "Link"), ("Nodes", MARKUP)):
                button(page, tab).click()
                page.locator("tr.pickable").first.click()
                expect(page.locator(".heading h2")).to_contain_text(title)
                page.keyboard.press("Escape")
            button(page, "Failures").click()
            expect(page.locator("tr.pickable")).to_have_count(4 if verdict == "Audit clean" else 0)
            expect(page.locator("img, .controls")).to_have_count(0)
        (dpim.home / "run" / "result.json").unlink(missing_ok=True)


def test_an_arrow_between_right_to_left_names_points_at_the_target(browser, tmp_path):
    source, target = "\u05d0\u05d1", "\u05d2\u05d3"
    run(topology=[[source, target, 9]] * 2, edges="links", requests=[[0, source, target, 1]], out=tmp_path)
    write_page(render(read_run(tmp_path)), tmp_path / "report.html")
    place = """(cell, letter) => {
        const range = new Range(), at = cell.textContent.indexOf(letter);
        range.setStart(cell.firstChild, at);
        range.setEnd(cell.firstChild, at + 1);
        return range.getBoundingClientRect().x;
    }"""
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        ends = page.locator("td", has_text="→")
        assert ends.evaluate(place, source[0]) < ends.evaluate(place, target[0])


def test_a_report_draws_a_two_way_connection_and_its_slots_both_ways(browser, tmp_path):
    run(topology="nsfnet14", slots=20, requests=[[0, "1", "2", 100]], bidirectional=True, out=tmp_path)
    write_page(render(read_run(tmp_path)), tmp_path / "report.html")
    with opened(browser, (tmp_path / "report.html").as_uri()) as page:
        page.locator("td", has_text="1 ↔ 2").click()
        expect(page.locator(".route.active")).to_have_count(2)
        expect(page.locator("[data-run=active] .pick")).to_have_text(["1 → 2", "2 → 1"])
        expect(page.locator("[data-run=active] .strip i.active")).to_have_count(2)
