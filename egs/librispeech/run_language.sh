#!/usr/bin/env bash
# Usage: egs/librispeech/run_language.sh --lm ARPA --text FILE [options] OUT-DIR
#
# Keeps the acoustic model `sat` that run.sh left in OUT-DIR, and improves its language model or its
# graph. The systems go to OUT-DIR/language, with results.json and RESULTS.md. They are:
#   supervised    a discriminative model, from lattices of training speakers that are held out
#   audio         the same, without their transcripts
#   text          one from --text alone, with the confusions in those lattices
#   lexicon       the same, with confusions from the lexicon and the acoustic model
#   interpolated  an ordinary trigram of --text, mixed into --lm
#   graph         HCLG.fst with trained costs, against `redecoded`, the same search of the old graph
#
# Example:
#   egs/librispeech/run_language.sh --lm small.arpa.gz --text text.txt.gz exp/librispeech
recipe=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=cmd.sh
. "$recipe/cmd.sh"
# shellcheck source=path.sh
. "$recipe/path.sh"
# shellcheck source=../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
# shellcheck source=local/decoding.sh
. "$recipe/local/decoding.sh"
cmd=$train_cmd
all="supervised audio text lexicon interpolated graph"

lm=""          # <FILE> the ARPA trigram of the graph
text=""        # <FILE> more text, with a sentence on each line
systems=$all   # the systems to build
acwt=0.0625    # <POSITIVE> one over the LM weight of sat
nj=$train_jobs # <COUNT> parallel jobs
parse_arguments 1 "$@"
data=${args[0]}/data sat=${args[0]}/exp/sat out=${args[0]}/language
lang=$data/lang held_out=$out/supervised/held_out
read -ra names <<<"$systems"
for name in "${names[@]}"; do
  [[ " $all " == *" $name "* ]] || die "there is no system '$name'; there are: $all"
  [[ ! $name =~ text|lexicon|interpolated || (-n $lm && -n $text) ]] || die "$name needs --lm and --text"
done
require_files "$sat"/{final.mdl,graph/HCLG.fst} "$sat"/decode{,_dev}/{lat.1.gz,score.json} "$data"/{train_plain,dev,test}/text
claim "$out" RESULTS.md
lists=(--acoustic-scale="$acwt" --lang="$lang")

# Each third of the training speakers is decoded by a model that was grown without it.
if [[ $systems =~ supervised|audio|text|graph ]]; then
  step train_dlm.sh --nj "$nj" --num-parts 3 --graph "$sat/graph" --acwt "$acwt" --beam 11 --lattice-beam 6 \
    --max-active 2500 --dlm-opts "--acoustic-scale=$acwt" "$data/train_plain" "$lang" "$sat" "$out/supervised"
fi

# rescore DIR MODEL: the LM weight and word penalty are chosen on the dev set, as those of sat are.
rescore() {
  local -a how=(rescore_dlm.sh --nj 1 --decode-mbr true --model "$1/$2")
  step "${how[@]}" --tune true "$data/dev" "$lang" "$sat/decode_dev" "$1/decode_dev"
  step "${how[@]}" --tuned-on "$1/decode_dev" "$data/test" "$lang" "$sat/decode" "$1/decode"
}

from_text() {
  run "$1/log/train.log" dlm-train-text "${lists[@]}" --order=4 --dev="$sat/decode_dev" --ref="$data/dev/text" \
    "$text" "$lm" "$1/confusions.txt" "$1/dlm.json.gz"
  rescore "$1" dlm.json.gz
}

# first_pass GRAPH-DIR DIR: with the transforms that sat found.
first_pass() {
  local -a search=(decode.sh --nj "$nj" --model "$sat/final.mdl" "${beams[@]}" "${scoring[@]}")
  step "${search[@]}" --transform-dir "$sat/decode_dev" "$1" "$data/dev" "$2/decode_dev"
  step "${search[@]}" --transform-dir "$sat/decode" --tuned-on "$2/decode_dev" "$1" "$data/test" "$2/decode"
}

for name in "${names[@]}"; do
  dir=$out/$name
  log "$name"
  case $name in
    supervised) rescore "$dir" dlm.json ;;
    audio)
      run "$dir/log/train.log" dlm-train --untranscribed "${lists[@]}" "$held_out" "$dir/dlm.json"
      rescore "$dir" dlm.json
      ;;
    text)
      run "$dir/log/confusions.log" dlm-count-confusions "${lists[@]}" "$held_out" "$dir/confusions.txt"
      from_text "$dir"
      ;;
    lexicon)
      run "$dir/log/confusions.log" \
        dlm-predict-confusions --acoustic-model="$sat/final.mdl" "$lang" "$lm" "$dir/confusions.txt"
      from_text "$dir"
      ;;
    interpolated)
      run "$dir/log/train.log" python3 "$recipe/local/interpolate_lm.py" "$lm" "$text" "$data/dev/text" "$dir/lm.arpa"
      how=(lmrescore.sh --nj 1 "${scoring[@]}")
      step "${how[@]}" "$lang" "$dir/lm.arpa" "$data/dev" "$sat/decode_dev" "$dir/decode_dev"
      step "${how[@]}" --tuned-on "$dir/decode_dev" "$lang" "$dir/lm.arpa" "$data/test" "$sat/decode" "$dir/decode"
      ;;
    graph)
      run "$dir/log/train.log" train-graph --boost=0.1 --sigma=0.2 --acoustic-scale="$acwt" \
        "$sat/final.mdl" "$sat/graph" "$held_out" "$data/train_plain/text" "$dir/graph"
      first_pass "$dir/graph" "$dir"
      first_pass "$sat/graph" "$out/redecoded"
      names+=(redecoded)
      ;;
  esac
done >&2

python3 "$recipe/local/tabulate_language.py" "$out" "$sat" "${names[@]/#/"$out/"}"
