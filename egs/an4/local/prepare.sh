#!/usr/bin/env bash
# Usage: local/prepare.sh [options] OUT-DIR
#
# Writes OUT-DIR/data/{all,train,test,lang} from the AN4 corpus, with features.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
recipe=$(cd "$(dirname "$0")/.." && pwd)

corpus=""      # <DIR> a copy of github.com/cmusphinx/an4; by default it is cloned into OUT-DIR/corpus
mfcc_config="" # <FILE> by default conf/mfcc.conf
nj=2           # <COUNT> parallel jobs
parse_arguments 1 "$@"
data=${args[0]}/data

if [[ -z $corpus ]]; then
  corpus=${args[0]}/corpus
  if [[ ! -d $corpus ]]; then
    git clone --depth 1 https://github.com/cmusphinx/an4 "$corpus" ||
      die "could not clone AN4; if you have a copy, pass --corpus DIR"
  fi
fi
mfcc_config=${mfcc_config:-$recipe/conf/mfcc.conf} lm=$corpus/etc/an4.lm
[[ -f $lm ]] || lm=$corpus/etc/an4.ug.lm
require_files "$corpus"/etc{/an4.dic,} "$lm" "$mfcc_config" "$recipe/local/prepare_data.py"
writes_in "${args[0]}" "$corpus" # of the corpus, only the files that are read count
claim "$data"

python3 "$recipe/local/prepare_data.py" "$corpus" "$data"
step make_mfcc.sh --nj "$nj" --mfcc-config "$mfcc_config" "$data/all"
step compute_cmvn_stats.sh "$data/all"
data-subset --speakers="$data/test/spk2utt" --rest="$data/train" "$data/all" "$data/test"
make-lang "$corpus/etc/an4.dic" "$data/lang"
make-grammar --arpa="$lm" "$data/lang"
