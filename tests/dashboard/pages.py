"""What the tests of the live page share."""

import base64
import gc
import threading
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from playwright.sync_api import expect

from dashboard.browser_session import BrowserSession
from dashboard.panels.alerts import alert_parts
from dashboard.panels.figures import figure_parts
from dashboard.panels.health import is_over
from dashboard.panels.notice_line import notice_parts
from dashboard.panels.status import status_parts
from dashboard.panels.vitals import vital_parts
from streaming.settings import Settings

MONITOR = SimpleNamespace(subject="", source_description="test", stored=threading.Event(), unanalysed_s=0.0)

# The page's own models, for `page.evaluate`.
MODEL = "((name) => Bokeh.documents[0].get_model_by_name(name))"


def words(snapshot, monitor=MONITOR):
    """All that is sent on every tab."""
    return (
        status_parts(snapshot, monitor)
        | notice_parts(snapshot, monitor, None)
        | alert_parts(snapshot, is_over(snapshot, monitor))
        | vital_parts(snapshot)
        | figure_parts(snapshot, Settings())
    )


def with_wave(snapshot, role, **changes):
    return replace(snapshot, waves={**snapshot.waves, role: snapshot.waves[role]._replace(**changes)})


def unpack(text):
    return np.frombuffer(base64.b64decode(text), "<f4")


def live(page):
    """The page, once its first update has come."""
    expect(page.locator("body")).to_have_attribute("data-link", "open")
    return page


def field(page, place, name):
    return page.locator(f"{place} [data-field={name}]")


def column(page, source, name):
    return page.evaluate(f"Array.from({MODEL}('{source}').data.{name})")


def wait_for_samples(page, time_s):
    page.wait_for_function(f"{MODEL}('ecg').newestS >= {time_s}", polling=50)


def wait_until_moving(page):
    wait_for_samples(page, 0)
    wait_for_samples(page, page.evaluate(f"{MODEL}('ecg').newestS") + 0.3)


def sessions_of(monitor):
    return [each for each in gc.get_objects() if type(each) is BrowserSession and each._monitor is monitor]


def run_into_upright(run):
    """Five minutes supine and four upright, with the measures caught up."""
    for seconds in (300, 20, 240):
        run.monitor.next_step()
        run.skip(seconds)
    run.wait_for(lambda snapshot: snapshot.measures.tilt and snapshot.now_s - snapshot.measures.as_of_s < 70)
