#!/usr/bin/env bash
# Usage: local/prepare.sh [options] OUT-DIR
#
# Writes OUT-DIR/data/{all,train,test,lang} from the AN4 corpus, with features.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
recipe=$(cd "$(dirname "$0")/.." && pwd)

corpus=""      # a copy of github.com/cmusphinx/an4; by default it is cloned into OUT-DIR/corpus
mfcc_config="" # by default conf/mfcc.conf
nj=2           # parallel jobs
parse_arguments 1 "$@"
data=${args[0]}/data

if [[ -z $corpus ]]; then
  corpus=${args[0]}/corpus
  if [[ ! -d $corpus ]]; then
    git clone --depth 1 https://github.com/cmusphinx/an4 "$corpus" ||
      die "could not clone AN4; if you have a copy, pass --corpus DIR"
  fi
fi
require_files "$corpus"/etc/an4.dic
lm=$corpus/etc/an4.lm
[[ -f $lm ]] || lm=$corpus/etc/an4.ug.lm

python3 "$recipe/local/prepare_data.py" "$corpus" "$data"
"$steps/make_mfcc.sh" --cmd "$cmd" --nj "$nj" --mfcc-config "${mfcc_config:-$recipe/conf/mfcc.conf}" "$data/all"
"$steps/compute_cmvn_stats.sh" "$data/all"
data-subset --speakers="$data/test/spk2utt" --rest="$data/train" "$data/all" "$data/test"
make-lang "$corpus/etc/an4.dic" "$data/lang"
make-grammar --arpa="$lm" "$data/lang"
