#!/usr/bin/env bash
# Usage: egs/an4/crossval.sh [options] OUT-DIR
#
# Four-fold cross-validation over all of AN4's speakers. Each fold trains on three quarters of them,
# makes every choice among those, and decodes the rest in full. The pooled errors go to
# OUT-DIR/results.json and OUT-DIR/RESULTS.md. What OUT-DIR already holds is reused if it is fresh.
#
# A system is mono, tri, lda, sat, or one of those with a method from local/methods.sh, such as tri_bmmi.
#
# Example:
#   egs/an4/crossval.sh --corpus an4 --systems "mono mono_bmmi" exp/crossval
recipe=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=cmd.sh
. "$recipe/cmd.sh"
# shellcheck source=path.sh
. "$recipe/path.sh"
# shellcheck source=../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
# shellcheck source=local/systems.sh
. "$recipe/local/systems.sh"
cmd=$train_cmd
usual="mono mono_mmi mono_bmmi tri tri_bmmi"

corpus=""        # <DIR> a copy of github.com/cmusphinx/an4; by default it is cloned
systems=$usual   # the systems to build
mfcc_config=""   # <FILE> by default conf/mfcc.conf
results=""       # also put the table into this file, such as egs/an4/RESULTS.md
folds_at_once=2  # <COUNT> folds that run side by side
nj=1             # <COUNT> parallel jobs within a fold
parse_arguments 1 "$@"
mkdir -p "${args[0]}"
out=$(cd "${args[0]}" && pwd)
lang=$out/data/lang exp=$out
read -ra names <<<"$systems"
for name in "${names[@]}"; do describe "$name"; done

prepare() {
  "$recipe/local/prepare.sh" --cmd "$cmd" --corpus "$corpus" --mfcc-config "$1" "$out"
  # The speakers are dealt out in sorted order, unless the corpus has its own folds.
  # shellcheck disable=SC2016 # awk programs
  if [[ -f $corpus/folds.txt ]]; then
    save "$out/data/folds.txt" tr -d '\r' <"$corpus/folds.txt"
  else
    save "$out/data/folds.txt" awk '{ print $1, (NR - 1) % 4 + 1 }' "$out/data/all/spk2utt"
  fi
  for fold in 1 2 3 4; do
    # shellcheck disable=SC2016
    save "$out/data/speakers.$fold" awk -v fold="$fold" '$2 == fold' "$out/data/folds.txt"
    data-subset --speakers="$out/data/speakers.$fold" --rest="$out/fold$fold/train" \
      "$out/data/all" "$out/fold$fold/test"
  done
}

run_fold() {
  exp=$out/fold$1
  train=$exp/train test=$exp/test
  for name in "${names[@]}"; do evaluate "$name"; done
  withdraw_stale
}

export DTLIB_RESUME=$resume
prepare "${mfcc_config:-$recipe/conf/mfcc.conf}"
for ((first = 1; first <= 4; first += folds_at_once)); do
  started=()
  for ((fold = first; fold < first + folds_at_once && fold <= 4; fold++)); do
    log "fold $fold; its log is $out/fold$fold/log.$$"
    run_fold "$fold" 2>"$out/fold$fold/log.$$" &
    started[fold]=$!
  done
  failed=false
  for fold in "${!started[@]}"; do
    wait "${started[fold]}" || { tail -n 12 "$out/fold$fold/log.$$" >&2 && failed=true; }
  done
  if $failed; then die "a fold failed"; fi
done

python3 "$recipe/local/pool_folds.py" ${results:+"--results=$results"} "$out"
