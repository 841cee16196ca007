"""A progress bar on standard error, in a terminal or a notebook only."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console


@contextmanager
def progress_bar(label: str, total: int, *, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Yields a function that adds to the count."""
    console = Console(stderr=True)
    if not (shown and (console.is_terminal or console.is_jupyter)):
        yield lambda count: None
        return
    from rich.progress import MofNCompleteColumn, Progress  # slow to import

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda count: bar.advance(task, count)


@contextmanager
def fraction_bar(label: str, *, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the fraction done. The bar counts per cent, and never goes back."""
    with progress_bar(label, 100, shown=shown) as advance:
        per_cent = 0

        def reach(fraction: float) -> None:
            nonlocal per_cent
            more = int(100 * fraction) - per_cent
            if more > 0:
                advance(more)
                per_cent += more

        yield reach
