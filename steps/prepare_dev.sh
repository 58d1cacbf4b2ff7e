#!/usr/bin/env bash
# Usage: steps/prepare_dev.sh [options] DEV-DATA LANG SRC-DIR OUT-DIR
#
# Decodes and aligns held-out speakers with the model in SRC-DIR, so that later models can be judged
# by rescoring. OUT-DIR is also scored, and so serves as --tuned-on for SRC-DIR's own model. On an
# adapted system the speakers get transforms as test speakers do, without their transcripts.
#
# Example:
#   steps/prepare_dev.sh data/dev data/lang exp/tri exp/tri/dev
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/beams.sh
. "$steps/lib/beams.sh"

graph=""         # <DIR> the graph directory; by default one is made from LANG/G.fst
decoded=""       # <DIR> a decoding of DEV-DATA by this model, to use instead of making one
transform_dir="" # <DIR> where these speakers' fMLLR is; by default in --decoded, or estimated
acwt=0.1         # <POSITIVE> acoustic scale during the search
depth=15         # <POSITIVE> arcs a frame, so that the lattices hold the mistakes of later models too
beam=""          # <POSITIVE> the beam of the search; by default what gives that depth
lattice_beam=""  # <SIZE> keep the paths this near the best; likewise
max_active=5000  # <COUNT> the most tokens on a frame
nj=2             # <COUNT> parallel jobs
parse_arguments 4 "$@"
dev=${args[0]} lang=${args[1]} src=${args[2]} dir=${args[3]}

require_files "$dev"/{feats.scp,text,utt2spk} "$src/final.mdl" ${decoded:+"$decoded/lat.1.gz"}
[[ -n $decoded ]] || require_grammar "$lang" "$graph"
require_apart "$dir" "$decoded"
if [[ -z $transform_dir && -n $decoded ]]; then transform_dir=$(transforms_in "$decoded"); fi
adapt=false
if [[ -z $transform_dir ]] && { is_adapted "$src" || [[ -f $src/trans.1 ]]; }; then
  adapt=true
  [[ -z $decoded ]] || die "$src is adapted, but $decoded has no transforms; say where they are"
  [[ -f $src/final.alimdl ]] ||
    die "$src is adapted, but has no final.alimdl to adapt new speakers with; give their transforms"
fi
claim "$dir" score.json beams

if [[ -n $graph && ! $graph -ef $dir/graph ]]; then
  rm -rf "$dir/graph"
  ln -s "$(cd "$graph" && pwd)" "$dir/graph"
elif [[ -z $graph$decoded ]]; then
  graph=$dir/graph
  if [[ -L $graph ]]; then rm "$graph"; fi
  run "$dir/log/graph.log" make-graph "$lang" "$src" "$graph"
fi

if [[ -n $decoded ]]; then
  count=$(count_archives "$decoded")
  for ((job = 1; job <= count; job++)); do copy_file "$decoded/lat.$job.gz" "$dir/lat.$job.gz"; done
  carry_words "$decoded" "$dir"
  save "$dir/num_jobs" echo "$count"
  if [[ -f $decoded/score.json ]] && cmp -s "$decoded/utt2spk" "$dev/utt2spk"; then
    for file in hypotheses.txt reference.txt utt2spk score.json; do mirror "$decoded/$file" "$dir/$file"; done
  else
    step score.sh "$dev" "$lang" "$dir" >&2
  fi
else
  decode=(decode.sh --model "$src/final.mdl" --transform-dir "$transform_dir") first=$src/final.mdl
  if $adapt; then decode=(decode_fmllr.sh --final-model "$src/final.mdl") first=$src/final.alimdl; fi
  find_beams "$dir" "$first" "$graph" "$dev" --transform-dir="$transform_dir"
  mapfile -t beams <"$dir/beams"
  step "${decode[@]}" --nj "$nj" --acwt "$acwt" --max-active "$max_active" "${beams[@]}" "$graph" "$dev" "$dir" >&2
  if $adapt; then transform_dir=$dir; fi
fi
step align_si.sh --nj "$nj" --transform-dir "$transform_dir" "$dev" "$lang" "$src" "$dir/ali"
