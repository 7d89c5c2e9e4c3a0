"""`python -m studies NAME [--data FRED-MD.csv]`."""

import argparse
import importlib
import importlib.util

import yaml

from studies.common import Study


def comparison(study: Study) -> None:
    data = yaml.safe_load(study.config.read_text("utf-8")).get("data", {})
    flags = study.fred("md", data["vintage"]) if data.get("source") == "fred-md" else []
    study.dsfa("compare", study.config, "-o", study.output, *flags)
    study.dsfa("report", study.output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("--data", help="a FRED-MD file to use in place of the study's vintage")
    arguments = parser.parse_args()
    module = f"studies.{arguments.name.replace('-', '_')}"
    run = importlib.import_module(module).run if importlib.util.find_spec(module) else comparison
    run(Study(arguments.name, arguments.data))


if __name__ == "__main__":
    main()
