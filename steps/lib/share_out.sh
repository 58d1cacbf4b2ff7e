#!/usr/bin/env bash
# Usage: steps/lib/share_out.sh [options] DATA ALI-DIR LATTICE-DIR|none OUT-DIR
#
# Gives each job equally many frames, in files that hold nothing else: OUT-DIR/lat.JOB.gz, and
# OUT-DIR/JOB, which serves as both its data and its alignment directory.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"

nj=2 # <COUNT> parallel jobs
parse_arguments 4 "$@"
data=${args[0]} alidir=${args[1]} lattices=${args[2]} dir=${args[3]}
claim "$dir"

run "$dir/log/plan.log" plan-jobs --num-jobs="$nj" "$data" "$alidir" "$dir"
[[ $lattices != none ]] || exit 0

carry_words "$lattices" "$dir"
archives=$(count_archives "$lattices")
run JOB=1:"$archives" "$dir/log/deal.JOB.log" deal-lattices --job=JOB/"$archives" "$lattices" "$dir"
shopt -s nullglob
for ((job = 1; job <= nj; job++)); do
  save "$dir/lat.$job.gz" cat /dev/null "$dir/$job"/lat.*.piece.gz
  rm -f "$dir/$job"/lat.*.piece.gz
done
