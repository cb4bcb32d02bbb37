import os
import shutil
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from apps.traces.errors import InputError
from labsys.cli.serve import Port
from labsys.datadir import DataDir

DEMO_FOLDER = Path("labsys-demo")
INTERRUPTED = 130


def demo(
    data: Annotated[
        Path | None,
        typer.Option(
            help="Where the demo keeps its data. Default: ./labsys-demo; a temporary one if headless."
        ),
    ] = None,
    port: Port = None,
    headless: Annotated[
        bool, typer.Option("--headless", help="Run to the signed report, then stop.")
    ] = False,
    out: Annotated[Path, typer.Option(help="Where --headless leaves report.pdf and lab-ca.pem.")] = Path(),
) -> None:
    """Run a working lab with simulated instruments."""
    from labsys.services.lab import running_lab

    if headless:
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{out} cannot hold the report: {error.strerror}") from None
    folder = data or (Path(tempfile.mkdtemp(prefix="labsys-demo-")) if headless else DEMO_FOLDER)
    data_dir = DataDir(folder.resolve())
    if data_dir.stored_secret("django") and not data_dir.stored_secret("demo"):
        raise InputError(f"{folder} holds a real lab, and the demo would add to it. Give another --data.")
    # Simulated work never goes to the servers of a real lab.
    for variable in ("DATABASE_URL", "REDIS_URL", "LABSYS_URL"):
        os.environ.pop(variable, None)
    try:
        with running_lab(data_dir, port, secrets=["demo"]) as lab:
            from labsys.demo.run import run_to_report, show

            if headless:
                run_to_report(lab, out)
            else:
                show(lab)
    except KeyboardInterrupt:
        if headless:
            raise typer.Exit(INTERRUPTED) from None
    if headless and not data:
        shutil.rmtree(folder)
