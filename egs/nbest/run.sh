#!/usr/bin/env bash
# Usage: egs/nbest/run.sh [options] LISTS OUT-DIR
#
# Trains discriminative language models on N-best lists, and compares the learners on a test set.
# LISTS has a directory for each set, as N-best text or nbest.jsonl, with its references in
# `ref`. All settings are chosen by cross-validation between the training sets. The table goes to
# OUT-DIR/RESULTS.md, and the models in OUT-DIR are reused if they are fresh.
#
# Example:
#   egs/nbest/run.sh --learners "weighted-gclm averaged-perceptron" nbest/librispeech exp/nbest
recipe=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=cmd.sh
. "$recipe/cmd.sh"
# shellcheck source=path.sh
. "$recipe/path.sh"
# shellcheck source=../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
cmd=$train_cmd

train=""        # the sets to train and tune on; by default "dev_clean dev_other"
test=test_other # the set to test on
learners=""     # by default all of them
dlm_opts=""     # for dlm-train, such as "--order=3 --char-order=4"
parse_arguments 2 "$@"
lists=${args[0]} out=${args[1]}

all="perceptron averaged-perceptron wer-perceptron loss-perceptron uneven-perceptron gclm"
all+=" selected-gclm weighted-gclm minimum-risk mce ranking-svm boosting round-robin mert sample-risk"
read -ra names <<<"${learners:-$all}"
read -ra sets <<<"${train:-dev_clean dev_other}"
declare -a options
tool_options options dlm-train --dlm-opts "$dlm_opts"
sets=("${sets[@]/#/"$lists/"}")
require_files "${sets[@]}" "$lists/$test/ref"

claim "$out" RESULTS.md
for name in "${names[@]}"; do
  dir=$out/$name
  log "$name"
  run "$dir/log/train.log" dlm-train --learner="$name" --report="$dir/report.json" \
    "${options[@]}" "${sets[@]}" "$dir/dlm.json"
  run "$dir/log/rerank.log" dlm-rerank "$dir/dlm.json" "$lists/$test" "$dir/hypotheses.txt"
done

python3 "$recipe/local/tabulate.py" "$lists/$test" "$out" "${names[@]}"
