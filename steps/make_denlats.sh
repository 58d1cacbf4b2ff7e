#!/usr/bin/env bash
# Usage: steps/make_denlats.sh [options] DATA LANG SRC-DIR DENLAT-DIR
#
# Decodes the training data with the model in SRC-DIR, for discriminative training. Every lattice
# holds its reference. Their depth and oracle error are printed, and kept in summary.json.
#
# Use an LM like the one that you test with, or the model learns to make up for the difference. On
# a large vocabulary a weaker one, such as the default unigram, gives more varied competitors.
#
# Example:
#   steps/make_denlats.sh --lm lang data/train data/lang exp/tri_ali exp/tri_denlats
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

lm=unigram       # unigram or bigram (of DATA/text), uniform, lang (LANG/G.fst), or an ARPA file
graph=""         # use this graph directory instead of making one
model=""         # the model; by default SRC-DIR/final.mdl
acwt=0.1         # acoustic scale
beam=18          # the beam of the search
lattice_beam=10  # keep the paths this near the best
max_active=5000  # the most tokens on a frame
max_mem=20000000 # bytes for determinising a lattice
transform_dir="" # where the speakers' fMLLR is; by default SRC-DIR, if it has any
max_skipped=0.1  # fail if more than this share of the utterances is skipped
nj=2             # parallel jobs
stage=0          # 1 keeps the graph that is there
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} src=${args[2]} dir=${args[3]}

model=${model:-$src/final.mdl}
require_files "$data"/{feats.scp,text,utt2spk} "$lang/phones.txt" "$model"
check_phones "$lang" "$src"
claim "$dir"
mkdir -p "$dir/log"
rm -f "$dir/num_jobs"
cat "$lang/phones.txt" >"$dir/phones.txt"
transforms_from "${transform_dir:-$src}"

if [[ -z $graph ]] && ((stage <= 0)); then
  case $lm in
    unigram | bigram) grammar=--$lm=$data/text ;;
    uniform) grammar=--uniform ;;
    lang) grammar="" ;;
    *) grammar=--arpa=$lm ;;
  esac
  with_grammar=$lang
  if [[ -n $grammar ]]; then
    with_grammar=$dir/lang
    run "$dir/log/grammar.log" make-grammar "$grammar" "$lang" "$with_grammar"
  fi
  run "$dir/log/graph.log" make-graph "$with_grammar" "$src" "$dir/dengraph"
fi

split_data "$data"
run JOB=1:"$nj" "$dir/log/decode.JOB.log" \
  decode-lattices --job=JOB/"$nj" --acoustic-scale="$acwt" --beam="$beam" \
  --lattice-beam="$lattice_beam" --max-active="$max_active" --max-mem="$max_mem" \
  --text="$job_data/text" --lang="$lang" "${transforms[@]}" --summary="$dir/log/decode.JOB.json" \
  "$model" "${graph:-$dir/dengraph}/HCLG.fst" "$job_data" "ark:$dir/lat.JOB.gz"
check_jobs "$data" "$dir/log/decode" "$dir/summary.json"
echo "$nj" >"$dir/num_jobs"
