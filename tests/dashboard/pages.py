"""What the tests of the live page share."""

import gc

from playwright.sync_api import expect

from dashboard.session import _Session

# The page's own models, for `page.evaluate`.
MODEL = "((name) => Bokeh.documents[0].get_model_by_name(name))"


def live(page):
    """The page, once its first frame has come."""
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
    return [each for each in gc.get_objects() if type(each) is _Session and each._monitor is monitor]


def run_into_upright(run):
    """Five minutes supine and four upright, with the measures caught up."""
    for seconds in (300, 20, 240):
        run.monitor.next_step()
        run.skip(seconds)
    run.wait_for(lambda snapshot: snapshot.measures.tilt and snapshot.now_s - snapshot.measures.as_of_s < 70)
