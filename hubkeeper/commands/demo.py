from typing import Annotated

import typer

from hubkeeper.options import AsJson, Example, Hours, Settings, overrides_of

NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")]


def command(
    example: Example = "multi-energy",
    hours: Hours = None,
    no_browser: NoBrowser = False,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Run broker, simulator and controller on a fast clock."""
    from hubkeeper.output.terminal import print_json, start_logging, stop_on_signals

    stop = stop_on_signals()
    from hubkeeper.demonstration import run_demo

    start_logging()
    result = run_demo(
        example, hours, overrides_of(settings), stop, hours is None and not no_browser
    )
    if as_json:
        print_json(result)
    else:
        print(
            f"{result['hours']:g} simulated hours cost {result['cost']:z.2f} {result['currency']}. "
            f"Plans: {result['plans']}; set-points acknowledged: "
            f"{result['setpoints_acknowledged']}; violations: {result['violations']}."
        )
