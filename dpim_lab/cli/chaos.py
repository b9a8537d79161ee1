"""The command `dpim chaos`."""

from pathlib import Path
from typing import Annotated

import typer

from controller_shared.errors import InputError
from dpim_lab.cli.options import AsJson
from dpim_lab.cli.output import print_json, printable


def chaos(
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The first seed.")] = 1,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="How many seeds to try.")] = 100,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Seeds at a time. Default: all cores.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="With one seed: save its scenario here.")
    ] = None,
    slots: Annotated[bool, typer.Option("--slots", help="Draw elastic optical networks.")] = False,
    as_json: AsJson = False,
) -> None:
    """Try the protocol under seeded loss, reordering, crashes, partitions and cuts."""
    from joblib import Parallel, delayed

    from dpim_lab.analysis.chaos.draw import draw_scenario
    from dpim_lab.analysis.chaos.trial import try_seed
    from scenarios.accounting.saved_run import require_free
    from scenarios.saving import save_scenario

    if out:
        if seeds != 1:
            raise InputError("--out saves one scenario: give --seeds 1")
        require_free(out)
        try:
            save_scenario(draw_scenario(seed, slots), out)
        except OSError as error:
            raise InputError(f"cannot write {out}: {error.strerror}") from None
    workers = Parallel(n_jobs=1 if seeds == 1 else jobs or -1, return_as="generator")
    accepted, lost, failed = 0, 0, []
    for verdict in workers(delayed(try_seed)(each, slots) for each in range(seed, seed + seeds)):
        accepted, lost = accepted + verdict.accepted, lost + verdict.lost
        if verdict.problems:
            replay = f"dpim chaos --seed {verdict.seed} --seeds 1" + " --slots" * slots
            failed.append({"seed": verdict.seed, "problems": verdict.problems, "replay": replay})
            if not as_json:
                print(
                    f"seed {verdict.seed}: {printable('; '.join(verdict.problems[:3]))}\n  {replay}",
                    flush=True,
                )
    if as_json:
        print_json({"format": 1, "seeds": seeds, "accepted": accepted, "lost": lost, "failed": failed})
    else:
        print(f"{seeds - len(failed)} of {seeds} seeds clean, with {accepted:,} connections accepted.")
    if failed:
        raise typer.Exit(1)
