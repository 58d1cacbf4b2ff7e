#!/usr/bin/env bash
# Usage: kaldi_an4.sh KALDI-S5-DIR EXPERIMENT OUT-DIR
#
# The stages of egs/an4/run.sh, done by Kaldi's own steps. The audio list, the dictionary and the
# grammar come from EXPERIMENT. The lattices keep Kaldi's beams, which are narrower than ours.
set -euo pipefail
export LC_ALL=C
s5=$(cd "$1" && pwd) from=$(cd "$2" && pwd)
export from
cd "$3"
ln -s "$s5/steps" "$s5/utils" "$from/conf" .
mkdir -p local data/local
ln -s ../steps/scoring/score_kaldi_wer.sh local/score.sh
: >path.sh
PATH=$PWD/utils:$PATH

for part in train test; do
  mkdir "data/$part"
  for file in text utt2spk spk2utt; do cat "$from/data/$part/$file" >"data/$part/$file"; done
  awk '$2 !~ /^\// { $2 = ENVIRON["from"] "/" $2 } 1' "$from/data/$part/wav.scp" >"data/$part/wav.scp"
  steps/make_mfcc.sh --nj 2 "data/$part"
  steps/compute_cmvn_stats.sh "data/$part"
done
cp -R --no-preserve=mode "$from/data/local/dict" data/local
utils/prepare_lang.sh data/local/dict "$(<"$from/data/lang/oov.txt")" data/local/lang data/lang
cat "$from/data/lang/G.fst" >data/lang/G.fst

for name in mono tri; do
  dir=exp/$name
  if [[ $name == mono ]]; then
    steps/train_mono.sh --nj 2 --totgauss 1000 data/train data/lang "$dir"
  else
    steps/train_deltas.sh 250 1700 data/train data/lang exp/mono_ali "$dir"
  fi
  utils/mkgraph.sh data/lang "$dir" "$dir/graph"
  steps/align_si.sh --nj 2 data/train data/lang "$dir" "${dir}_ali"
  steps/make_denlats.sh --nj 2 data/train data/lang "${dir}_ali" "${dir}_denlats"
  steps/train_mmi.sh --boost 0.1 data/train data/lang "${dir}_ali" "${dir}_denlats" "${dir}_bmmi"
  for system in "$dir" "${dir}_bmmi"; do
    steps/decode.sh --nj 2 --beam 20 --scoring-opts "--word-ins-penalty 0.0 --stats false" \
      "$dir/graph" data/test "$system/decode"
  done
done
