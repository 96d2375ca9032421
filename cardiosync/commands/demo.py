"""cardiosync demo"""

from cardiosync.commands import options

# Past the supine step and well into the upright one, so that every panel, ΔS included, is filled at once.
HEAD_START_S = 960.0


def demo(
    speed: options.Speed = None,
    duration: options.Duration = None,
    record: options.Record = None,
    headless: options.Headless = False,
    no_browser: options.NoBrowser = False,
    port: options.Port = None,
    host: options.Host = None,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Show a simulated tilt test on the dashboard."""
    from cardiosync.output import Outputs
    from cardiosync.session import Display, Run, run_session
    from cardiosync.sources import SourceRequest

    run_session(
        SourceRequest("sim", speed=options.speed_from(speed), head_start_s=HEAD_START_S),
        options.choices_from(protocol="tilt", subject="demo"),
        Run(record, duration_s=duration, autopilot=True),
        Display(headless, no_browser, host, port),
        Outputs(as_json, report=report),
    )
