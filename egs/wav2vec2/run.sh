#!/usr/bin/env bash
# Usage: egs/wav2vec2/run.sh [options] TEST-DATA OUT-DIR
#
# Decodes a data directory with a Hugging Face CTC model, greedily and with --lm. With --train, it
# also adapts the model's top layers with each loss. Every choice is made on held-out speakers. It
# ends with OUT-DIR/RESULTS.md and results.json, and OUT-DIR/SYSTEM/model is a system's model.
# Fresh work of an earlier run is reused.
#
# Example:
#   egs/wav2vec2/run.sh --lm lm.arpa.gz --train data/train --systems "ctc bmmi" data/test exp/adapted
recipe=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=cmd.sh
. "$recipe/cmd.sh"
# shellcheck source=path.sh
. "$recipe/path.sh"
# shellcheck source=../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
cmd=$train_cmd

model=facebook/wav2vec2-base-960h # a name on the hub, or a folder
lm=""                             # <FILE> an ARPA model
graph_opts=""                     # for ctc-graph, such as "--unlisted-cost=inf"
train=""                          # <DIR> the data to adapt to
dev=""                            # <DIR> the speakers who judge; by default some of --train
hold_out=0.25                     # <PART> their fraction of it
settings=""                       # <FILE> the systems, and what to try; by default conf/systems.txt
systems=""                        # by default all of them
adapt_opts=""                     # for every ctc-adapt, such as "--num-epochs=8"
top_layers=1                      # <COUNT> how many of the encoder's layers to train
device=cpu                        # <DEVICE> where the network runs
num_threads=1                     # <COUNT> PyTorch's threads
parse_arguments 2 "$@"
test=${args[0]} out=${args[1]} settings=${settings:-$recipe/conf/systems.txt}

# The options on each of a system's lines.
tries_of() { awk -v name="$1" '{ sub(/\r$/, "") } $1 == name { $1 = ""; print }' "$settings"; }

# shellcheck disable=SC2034 # only checked here
declare -a options names=()
tool_options options ctc-graph --graph-opts "$graph_opts"
tool_options options ctc-adapt --adapt-opts "$adapt_opts"
[[ -n $train || -z $dev$systems ]] || die "--dev and --systems need --train"
for data in "$test" ${train:+"$train"} ${dev:+"$dev"}; do require_files "$data"/{wav.scp,text,utt2spk}; done
if [[ -n $train ]]; then
  read -ra names <<<"${systems:-$(awk '/^[^#\r]/ && !seen[$1]++ { printf "%s ", $1 }' "$settings")}"
fi
for name in "${names[@]}"; do
  [[ $name =~ ^[A-Za-z0-9_]+$ && ! $name =~ ^(base|cache|data|graph|greedy|model)$ ]] ||
    die "$settings: '$name' cannot be a system's name"
  mapfile -t tries < <(tries_of "$name")
  ((${#tries[@]})) || die "$settings: there is no system '$name'"
  for try in "${tries[@]}"; do tool_options options ctc-adapt "$settings: $name" "$try"; done
done
running=(--device "$device" --num-threads "$num_threads")
export DTLIB_RESUME=$resume

stage() { supervise "$recipe/local/$1.sh" --cmd "$cmd" "${@:2}"; }

# adapt OPTIONS DIR
adapt() {
  stage adapt "${running[@]}" --adapt-opts "$adapt_opts $1" "$model" "$out/graph" "$out"/cache/{train,dev} "$2"
}

# decode MODEL DATA SYSTEM
decode() { stage decode "${running[@]}" "$1" "$out"/{graph,greedy} "$2" "$out/$3/decode"; }

rm -f "$out"/{RESULTS.md,results.json}
if [[ ! -d $model ]]; then
  stage fetch_model "$model" "$out/model"
  model=$out/model
fi
stage make_graph "$model" "$out/greedy"
stage make_graph --lm "$lm" --graph-opts "$graph_opts" "$model" "$out/graph"

if [[ -z $train ]]; then
  decode "$model" "$test" base
else
  if [[ -z $dev ]]; then
    stage hold_out --share "$hold_out" "$train" "$out/data"
    train=$out/data/data_fit dev=$out/data/data_dev
  fi
  for set in train dev test; do
    log "running the lower layers on ${!set}"
    stage cache "${running[@]}" --top-layers "$top_layers" "$model" "${!set}" "$out/cache/$set"
  done
  adapt --num-epochs=0 "$out/base/model" # for its LM weight
  decode "$out/base/model" "$out/cache/test" base
fi

for name in "${names[@]}"; do
  mapfile -t tries < <(tries_of "$name")
  tried=()
  for try in "${tries[@]}"; do
    log "$name:$try"
    tried+=("$out/$name/try$((${#tried[@]} + 1))")
    adapt "$try" "${tried[-1]}"
  done
  best=$(python3 "$recipe/local/choose.py" "${tried[@]}")
  ln -sfn "${best##*/}" "$out/$name/model"
  decode "$best" "$out/cache/test" "$name"
done

python3 "$recipe/local/compare.py" "$test" "$out" "${names[@]}"
