#!/usr/bin/env bash
# Usage: egs/an4/run.sh [options]
#
# From the audio of CMU's AN4 to ML and discriminatively trained recognisers, on its standard split.
# It ends with a table of word error rates. What an earlier run finished is reused if it is fresh.
#
# Stages: 0 data and features, 1 monophones, 2 their discriminative training, 3 triphones, 4 theirs,
# 5 the further systems of --systems.
#
# Example:
#   egs/an4/run.sh --corpus an4 --out exp/an4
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

corpus=""      # <DIR> a copy of github.com/cmusphinx/an4; by default it is cloned
out=$recipe    # where data/ and exp/ go
systems=""     # further systems, from local/methods.sh, such as "tri_mpe tri_fbmmi nnet_ce nnet_smbr"
mfcc_config="" # <FILE> by default conf/mfcc.conf
stage=0        # <INTEGER> the first stage
stop_stage=5   # <INTEGER> the last stage
nj=$train_jobs # <COUNT> parallel jobs
parse_arguments 0 "$@"
exp=$out/exp train=$out/data/train test=$out/data/test lang=$out/data/lang

export DTLIB_RESUME=$resume
stages=("" mono mono_bmmi tri tri_bmmi "$systems")
if ((stage <= 0)); then
  "$recipe/local/prepare.sh" --cmd "$cmd" --nj "$nj" --corpus "$corpus" \
    --mfcc-config "${mfcc_config:-$recipe/conf/mfcc.conf}" "$out"
fi
read -ra all <<<"${stages[*]}"
for name in "${all[@]}"; do describe "$name"; done
for ((n = stage < 1 ? 1 : stage; n <= stop_stage && n < ${#stages[@]}; n++)); do
  read -ra names <<<"${stages[n]}"
  for name in "${names[@]}"; do evaluate "$name"; done
done

withdraw_stale
scored=()
for name in "${all[@]}"; do
  if [[ -f $exp/$name/decode/score.json ]]; then scored+=("$exp/$name"); fi
done
if ((${#scored[@]})); then
  wer-table "${scored[@]/%//decode}"
  make-report --title=AN4 "$exp/report.html" "${scored[@]}"
fi
