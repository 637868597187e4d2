"""Print cellsheet's requirements, for `pip install -r`. It needs nothing but Python."""

import argparse
import configparser
import re
from pathlib import Path


def main() -> None:
    """Read them from setup.cfg."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*", help="extras to include")
    parser.add_argument("--without", action="append", default=[], metavar="PACKAGE")
    parser.add_argument("--oldest", action="store_true", help="pin each to its lower bound")
    options, setup = parser.parse_args(), configparser.ConfigParser()
    setup.read(Path(__file__).parents[1] / "setup.cfg", encoding="utf-8")
    lists = [setup["options"]["install_requires"]]
    lists += [setup["options.extras_require"][extra] for extra in options.extras]
    for line in dict.fromkeys(filter(None, "\n".join(lists).splitlines())):
        if re.split(r"[^\w.-]", line)[0] not in options.without:
            print(line.replace(">=", "==", 1) if options.oldest else line)


if __name__ == "__main__":
    main()
