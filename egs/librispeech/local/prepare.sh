#!/usr/bin/env bash
# Usage: local/prepare.sh [options] CORPUS DATA-ROOT
#
# Writes DATA-ROOT/{train,dev,test}, with features. Of train, train_plain has the utterances at their
# own speed, and train_short the shortest of those.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
recipe=$(cd "$(dirname "$0")/.." && pwd)

train_set=train-clean-5 # one set, or several with commas
dev_set=dev-clean       # where choices are made
test_set=dev-clean      # where results are measured
every=1                 # <COUNT> test on every Nth utterance
dev_size=340            # <COUNT> the most dev utterances
speeds=""               # <WEIGHTS> train on copies at these speeds, such as 0.9,1.0,1.1
nj=2                    # <COUNT> parallel jobs
parse_arguments 2 "$@"
corpus=${args[0]} data=${args[1]}

require_files "$corpus" "$recipe"/{local/prepare_data.py,conf/mfcc.conf}
shopt -s nullglob
for set in ${train_set//,/ } ${dev_set//,/ } ${test_set//,/ }; do
  require_files "$corpus"/{,LibriSpeech/}"$set"/*/*/*.trans.txt
done
claim "$data"

python3 "$recipe/local/prepare_data.py" --train-set="$train_set" --dev-set="$dev_set" \
  --test-set="$test_set" --every="$every" --dev-size="$dev_size" "$corpus" "$data/lists"
if [[ -n $speeds ]]; then
  data-perturb --speeds="$speeds" "$data/lists/train" "$data/train"
else
  data-subset --utterances="$data/lists/train/utt2spk" "$data/lists/train" "$data/train"
fi
for part in dev test; do
  data-subset --utterances="$data/lists/$part/utt2spk" "$data/lists/$part" "$data/$part"
done
for part in train dev test; do
  step make_mfcc.sh --nj "$nj" --mfcc-config "$recipe/conf/mfcc.conf" "$data/$part"
  step compute_cmvn_stats.sh "$data/$part"
done
data-subset --utterances="$data/lists/train/utt2spk" "$data/train" "$data/train_plain"
data-subset --utterances="$data/lists/short" "$data/train" "$data/train_short"
