"""`cardiosync simulate`: write a simulated tilt test to a file."""

from pathlib import Path
from typing import Annotated

import typer

TRANSITION_S = 30.0


def simulate(
    out: Annotated[Path, typer.Argument(help="The file to write: .xdf, .edf or .csv.", show_default=False)],
    duration: Annotated[
        float, typer.Option(metavar="SECONDS", help="The whole length. The table rises for 30 s in the middle.")
    ] = 1230.0,
    tilt: Annotated[bool, typer.Option(help="Tilt the subject, or leave them supine.")] = True,
    fs: Annotated[float, typer.Option(metavar="HZ", help="The sampling rate, from 100 to 2000.")] = 250.0,
    bits: Annotated[int, typer.Option(help="The converter's width, such as 14 or 16.")] = 14,
    pressure: Annotated[bool, typer.Option("--pressure", help="Finger pressure in mmHg in place of a PPG.")] = False,
    ectopic: Annotated[float, typer.Option(metavar="PERCENT", min=0, max=40, help="Ectopic beats.")] = 0.0,
    seed: Annotated[int, typer.Option(help="The same seed gives the same record.")] = 0,
    json: Annotated[bool, typer.Option("--json", help="Print the true beats and locked stretches.")] = False,
) -> None:
    """Write a simulated tilt test. It has ECG, pulse, respiration and step markers."""
    from dataclasses import replace
    from json import dumps

    from acquisition import simulator
    from acquisition.files.writing import write_recording

    scenario = simulator.Scenario(
        duration, seed, rate_hz=fs, bits=bits, pulse="pressure" if pressure else "ppg", ectopic_share=ectopic / 100
    )
    if tilt:
        transition_s = min(TRANSITION_S, duration / 3)
        supine_s = (duration - transition_s) / 2
        scenario = replace(scenario, postures=simulator.tilt_test(supine_s, transition_s, supine_s).postures)
    simulation = simulator.simulate(scenario)
    write_recording(simulation.recording, out)

    steps = ", ".join(f"{marker.text} from {marker.time_s:g} s" for marker in scenario.markers) or "supine"
    typer.echo(f"Wrote {out}: {duration:g} s at {fs:g} Hz, {len(simulation.beats_s)} beats; {steps}.", err=json)
    if json:
        truth = {
            "beats": simulation.beats_s.round(6).tolist(),
            "ectopic": simulation.beats_s[simulation.ectopic].round(6).tolist(),
            "locked": simulation.locked,
        }
        typer.echo(dumps(truth))
