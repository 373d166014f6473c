"""Give the stability verdict, with its margins."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

from .. import options
from ..output import Result, Rows, Text


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        metavar="SCENARIO|DIR|LOG",
        help="a scenario, a record or a delivery log",
    )
    parser.add_argument("--alpha", type=float, metavar="A", help="most growth of V in open loop")
    parser.add_argument("--rho", type=float, metavar="R", help="contraction of V in closed loop")
    parser.add_argument("--q", type=float, help="the chance that a sample is delivered")
    parser.add_argument("--p", type=_numbers, metavar="P0,P1,...", help="Pr{N = 0, 1, ...}")
    options.add_overrides(parser)
    parser.add_argument("--confidence", type=float, default=0.95, help="for what was measured")
    parser.add_argument("--check", action="store_true", help="exit 1 unless certified")


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.strip("[]").split(",")]
    except ValueError:
        raise ArgumentTypeError(f"expected numbers such as 0.2,0.3,0.5, not {text!r}") from None


def execute(args: Namespace) -> Result:
    from ...jobs.certify import certify
    from ...views import verdict_words as words

    flags = {name: getattr(args, name) for name in ("alpha", "rho", "q", "p", "confidence")}
    certificate = certify(args.source, overrides=options.overrides(args), **flags)
    colour = "green" if certificate.verdict == "certified" else "yellow"
    blocks: list[Text | Rows] = [Text(words.headline(certificate), f"bold {colour}")]
    blocks.append(Rows(words.figure_lines(certificate) + words.margin_lines(certificate)))
    if bounds := words.bound_lines(certificate):
        blocks += [Text("\nBounds, without noise", "bold"), Rows(bounds)]
    blocks += [Text("\nAssumptions", "bold"), Rows(words.assumption_lines(certificate))]
    return Result(certificate.to_json(), blocks, int(args.check and not certificate.certified))
