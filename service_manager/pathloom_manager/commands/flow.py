"""`pathloom flow`: ask a running controller for flows."""

from dataclasses import asdict
from typing import Annotated

import typer

import pathloom
from pathloom.model.units import format_rate, parse_loss, parse_ms, parse_rate
from pathloom.results import Flow
from pathloom_manager.constraints import (
    ExcludeColour,
    ExcludeLink,
    ExcludeRouter,
    IncludeColour,
    IncludeLink,
    IncludeRouter,
    given,
)
from pathloom_manager.options import MaxDelayOption, MaxJitterOption, MaxLossOption
from pathloom_manager.output import ExitStatus, JsonOption, print_fields, print_json, print_table
from pathloom_manager.views import path_text

app = typer.Typer(help="Add, list, resize and remove flows.")

_Id = Annotated[str, typer.Argument(metavar="ID", help="A flow's id, as in `pathloom flow list`.")]
_Bandwidth = Annotated[
    str, typer.Option("--bandwidth", metavar="RATE", help="In bit/s of IP packets: 250k, 1.5M, 10Gbit/s.")
]
_END = "An edge router, a host or an address."


@app.command()
def add(
    source: Annotated[str, typer.Argument(metavar="SRC", help=_END)],
    target: Annotated[str, typer.Argument(metavar="DST", help=_END)],
    bandwidth: _Bandwidth,
    max_delay: MaxDelayOption = None,
    max_jitter: MaxJitterOption = None,
    max_loss: MaxLossOption = None,
    protocol: Annotated[
        str | None, typer.Option(metavar="udp|tcp", help="Match only this protocol; a port alone means udp.")
    ] = None,
    source_port: Annotated[int | None, typer.Option(metavar="N", help="Match only this source port.")] = None,
    port: Annotated[int | None, typer.Option(metavar="N", help="Match only this destination port.")] = None,
    key: Annotated[
        str | None, typer.Option("--id", metavar="KEY", help="Name the flow. Repeating it is harmless.")
    ] = None,
    include_router: IncludeRouter = None,
    exclude_router: ExcludeRouter = None,
    include_link: IncludeLink = None,
    exclude_link: ExcludeLink = None,
    include_colour: IncludeColour = None,
    exclude_colour: ExcludeColour = None,
    as_json: JsonOption = False,
) -> None:
    """Admit a one-way flow, or say why it does not fit.

    With no protocol or port, the flow is all traffic from SRC to DST. A rejection has exit status 3.

    \b
    Examples:
      pathloom flow add r5 r4 --bandwidth 250k
      pathloom flow add h5 h6 --bandwidth 300k --max-delay 2s --port 5004 --id video
    """
    # Read the values first: a bad one is bad input even with no controller running.
    rate = parse_rate(bandwidth)
    delay = None if max_delay is None else parse_ms(max_delay)
    jitter = None if max_jitter is None else parse_ms(max_jitter)
    loss = None if max_loss is None else parse_loss(max_loss)
    constraints = given(
        include_router, exclude_router, include_link, exclude_link, include_colour, exclude_colour
    )
    with pathloom.Client() as client:
        flow = client.add_flow(
            source,
            target,
            rate,
            max_delay=delay,
            max_jitter=jitter,
            max_loss=loss,
            protocol=protocol,
            source_port=source_port,
            port=port,
            id=key,
            constraints=constraints,
        )
    _print_answer(flow, "admitted", as_json)


@app.command("list")
def list_flows(as_json: JsonOption = False) -> None:
    """List the admitted flows."""
    with pathloom.Client() as client:
        flows = client.flows()
    if as_json:
        print_json(flows)
    elif not flows:
        print("no flows")
    else:
        print_table(
            ("ID", "STATE", "BANDWIDTH", "TRAFFIC", "LSP", "PATH"),
            (
                (f.id, f.state, format_rate(f.bandwidth_bps), _traffic(f), f.lsp or "-", path_text(f.path))
                for f in flows
            ),
        )


@app.command()
def show(key: _Id, as_json: JsonOption = False) -> None:
    """Show one flow: its path, its filter and its bounds."""
    with pathloom.Client() as client:
        flow = client.flow(key)
    if as_json:
        print_json(flow)
        return
    constraints = asdict(flow.constraints) if flow.constraints else {}
    print_fields(
        [
            ("flow", flow.id),
            ("state", flow.state),
            ("bandwidth", format_rate(flow.bandwidth_bps)),
            ("filter", f"{_traffic(flow)} from {flow.source_prefix} to {flow.target_prefix}"),
            ("max delay", None if flow.max_delay_ms is None else f"{flow.max_delay_ms:g} ms"),
            ("max jitter", None if flow.max_jitter_ms is None else f"{flow.max_jitter_ms:g} ms"),
            ("max loss", None if flow.max_loss is None else f"{flow.max_loss * 100:g}%"),
            *((kind.replace("_", " "), ", ".join(names)) for kind, names in constraints.items() if names),
            ("LSP", flow.lsp),
            ("path", path_text(flow.path)),
            ("links", ", ".join(flow.links)),
        ]
    )


@app.command()
def modify(key: _Id, bandwidth: _Bandwidth, as_json: JsonOption = False) -> None:
    """Resize a flow.

    If the new bandwidth does not fit, the flow stays as it was and the exit status is 3.

    \b
    Example:
      pathloom flow modify video --bandwidth 500k
    """
    rate = parse_rate(bandwidth)
    with pathloom.Client() as client:
        flow = client.modify_flow(key, rate)
    _print_answer(flow, "resized", as_json)


@app.command()
def remove(key: _Id, as_json: JsonOption = False) -> None:
    """Release a flow. Its LSP goes with its last flow."""
    with pathloom.Client() as client:
        flow = client.remove_flow(key)
    if as_json:
        print_json(flow)
    else:
        print(f"removed {flow.id}: {format_rate(flow.bandwidth_bps)} released")


def _print_answer(flow: Flow, verb: str, as_json: bool) -> None:
    if as_json:
        print_json(flow)
    elif flow.admitted:
        print(
            f"{verb} {flow.id}: {format_rate(flow.bandwidth_bps)} on LSP {flow.lsp}, {path_text(flow.path)}"
        )
    else:
        print(f"rejected: {flow.reason}")
    if not flow.admitted:
        raise typer.Exit(ExitStatus.REJECTED)


def _traffic(flow: Flow) -> str:
    """Return what the filter matches, such as `all`, `udp` or `udp *:5004`."""
    if not flow.protocol:
        return "all"
    if not flow.source_port and not flow.port:
        return flow.protocol
    return f"{flow.protocol} {flow.source_port or '*'}:{flow.port or '*'}"
