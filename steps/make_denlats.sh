#!/usr/bin/env bash
# Usage: steps/make_denlats.sh [options] DATA LANG SRC-DIR DENLAT-DIR
#
# Decodes the training data with the model in SRC-DIR, for discriminative training. Every lattice
# holds its reference. Their depth and oracle error are printed, and kept in summary.json.
#
# Beams that are not given are the narrowest that reach --depth on a sample, and are kept in
# DENLAT-DIR/beams. However wide they are, --max-active bounds the cost of a frame. The acoustic
# scale is kept in DENLAT-DIR/acwt, and training takes it from there.
#
# Use an LM like the one that you test with, or the model learns to make up for the difference. On
# a large vocabulary a weaker one, such as the default unigram, gives more varied competitors.
#
# Example:
#   steps/make_denlats.sh --lm lang data/train data/lang exp/tri_ali exp/tri_denlats
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/beams.sh
. "$steps/lib/beams.sh"

lm=unigram       # <unigram|bigram|uniform|lang|FILE> unigram or bigram (of DATA/text), uniform, lang (LANG/G.fst), or an ARPA file
graph=""         # <DIR> use this graph directory instead of making one
model=""         # <FILE> the model; by default SRC-DIR/final.mdl
acwt=""          # <POSITIVE> acoustic scale; by default 0.1, and 0.0625 for a GMM of over 1,000 words
depth=""         # <POSITIVE> the arcs a frame to aim at; by default 10, and 20 with over 1,000 words
beam=""          # <POSITIVE> the beam of the search; by default what gives that depth
lattice_beam=""  # <SIZE> keep the paths this near the best; likewise
max_active=""    # <COUNT> the most tokens on a frame; by default 5,000, and 1,500 with a unigram of over 1,000 words
max_mem=20000000 # <COUNT> bytes for determinising a lattice
transform_dir="" # <DIR> where the speakers' fMLLR is; by default SRC-DIR, if it has any
max_skipped=0.1  # <SHARE> fail if more than this fraction of the utterances is skipped
nj=2             # <COUNT> parallel jobs
sub_split=1      # <COUNT> make the archives one after another instead, each by this many jobs
num_threads=1    # <COUNT> threads in each job
stage=0          # <INTEGER> 1 keeps the graph that is there
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} src=${args[2]} dir=${args[3]}

model=${model:-$src/final.mdl}
require_files "$data"/{feats.scp,text,utt2spk} "$lang"/{phones,words}.txt "$model" ${graph:+"$graph/HCLG.fst"}
claim "$dir" num_jobs
copy_file "$lang/phones.txt" "$dir/phones.txt"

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

if (($(wc -l <"$lang/words.txt") > 1000)); then
  depth=${depth:-20}
  if [[ -z $graph && $lm == unigram ]]; then max_active=${max_active:-1500}; fi
  if [[ -z $acwt ]] && ark-info --field=gaussians "$model" &>/dev/null; then acwt=0.0625; fi
fi
graph=${graph:-$dir/dengraph} acwt=${acwt:-0.1} depth=${depth:-10} max_active=${max_active:-5000}
save "$dir/acwt" echo "$acwt"
search=(--max-mem="$max_mem" --transform-dir="$(transforms_in "${transform_dir:-$src}")")
find_beams "$dir" "$model" "$graph" "$data" "${search[@]}"
mapfile -t beams <"$dir/beams"
log "decoding with ${beams[*]}"

# decode JOBS DATA NAME ARCHIVE
decode() {
  run --num-threads "$num_threads" JOB=1:"$1" "$dir/log/$3.JOB.log" \
    decode-lattices --job=JOB/"$1" --acoustic-scale="$acwt" "${beams[@]}" --max-active="$max_active" \
    --num-threads="$num_threads" "${search[@]}" --text="$2/text" --lang="$lang" --summary="$dir/log/$3.JOB.json" \
    "$model" "$graph/HCLG.fst" "$2" "ark:$4"
}

mirror "$graph/words.txt" "$dir/words.txt"
if ((sub_split == 1)); then
  job_data=$(split_data "$data" "$nj")
  decode "$nj" "$job_data" decode "$dir/lat.JOB.gz"
else
  split=$DTLIB_LEDGER/scratch/parts
  run "$dir/log/split.log" data-split --output="$split" "$data" "$nj"
  for ((part = 1; part <= nj; part++)); do
    decode "$sub_split" "$split/$part" "decode.$part" "$split/lat.$part.JOB.gz"
    run "$dir/log/merge.$part.log" check-jobs --num-jobs="$sub_split" --max-skipped=1 \
      --summary="$dir/log/decode.$part.json" "$dir/log/decode.$part.%.json"
    pieces=()
    for ((job = 1; job <= sub_split; job++)); do pieces+=("$split/lat.$part.$job.gz"); done
    save "$dir/lat.$part.gz" cat "${pieces[@]}"
  done
fi
check-jobs --num-jobs="$nj" --utterances="$data/utt2spk" --max-skipped="$max_skipped" \
  --summary="$dir/summary.json" "$dir/log/decode.%.json"
save "$dir/num_jobs" echo "$nj"
if [[ -z $lattice_beam ]]; then sed -n "s/^choose-beams: WARNING/$step_name: WARNING/p" "$dir/log/beams.log" >&2; fi
