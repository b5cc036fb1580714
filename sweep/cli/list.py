"""`sweep list`."""

from sweep.scenario.list import list as titles_by_name


def list_scenarios() -> None:
    """Name the bundled scenarios."""
    titles = titles_by_name()
    width = max(map(len, titles))
    for name, title in titles.items():
        print(f"{name:{width}}  {title}")
