"""simbench merge"""

HELP = """\
usage: simbench merge FOLDER... [out=FOLDER]

Join the shards of a study into one folder, as if it had run in one piece, and
list any replicates that are missing. The shards stay as they are.

examples:
  simbench run study.yaml shard=1/2 out=part1
  simbench run study.yaml shard=2/2 out=part2
  simbench merge part1 part2 out=whole
  simbench merge part* out=whole
"""


def main(arguments: list[str]) -> int:
    from pathlib import Path

    from simbench.cli.output import default_out, print_results
    from simbench.commands.merge import merge
    from simbench.study.arguments import read_options

    # A folder's name may hold a `=`, as in n=200.
    folders = [w for w in arguments if Path(w).is_dir() or not ("=" in w or w.startswith("-"))]
    options = read_options(merge, [word for word in arguments if word not in folders])
    print_results(merge(*folders, out=options.get("out") or default_out("merge")))
    return 0
