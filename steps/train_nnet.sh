#!/usr/bin/env bash
# Usage: steps/train_nnet.sh [options] DATA LANG ALI-DIR OUT-DIR
#
# Trains a network on the frames of ALI-DIR, with its tree and features, so that the same graphs
# serve. Some speakers are held out as OUT-DIR/data_dev and steer the learning rate; the rest are
# OUT-DIR/data_fit. OUT-DIR/dev, their decoding, serves as --tuned-on. It needs PyTorch.
# In place of the held-out data and alignments that Kaldi's step takes, it has --hold-out.
#
# Example:
#   steps/train_nnet.sh --device cuda data/train data/lang exp/tri_ali exp/nnet
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

loss=ce         # <ce|se|hinge> ce (cross-entropy), se (squared error) or hinge
num_epochs=12   # <COUNT> the most passes over the data
train_opts=""   # further options of train-nnet-frames, such as "--width=1024 --optimiser=sgd"
device=cpu      # <DEVICE> where the network trains, such as cuda
num_threads=1   # <COUNT> PyTorch's threads on the CPU
hold_out=0.1    # <PART> the fraction of the speakers to hold out
seed=0          # <WHOLE> chooses them, the first weights and the order of the frames
graph=""        # <DIR> the graph to decode them with; by default from LANG/G.fst, if there is one
max_skipped=0.1 # <SHARE> fail if more than this fraction of the utterances is skipped
nj=2            # <COUNT> parallel jobs for decoding
stage=0         # <INTEGER> 1 goes on from the checkpoint, with more epochs perhaps; 2 only decodes
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} dir=${args[3]}

require_files "$data"/{feats.scp,utt2spk} "$alidir"/{final.mdl,tree,ali.1.gz} ${graph:+"$graph/HCLG.fst"}
require_apart "$dir" "$alidir"
expect --hold-out POSITIVE "$hold_out"
declare -a more
tool_options more train-nnet-frames --train-opts "$train_opts"
transforms=$(transforms_in "$alidir") resources=(--num-threads "$num_threads") results=()
if [[ $device == cuda* ]]; then resources+=(--gpu 1); fi
if ((stage <= 0)); then results=(checkpoint.npz final.mdl); fi
claim "$dir" "${results[@]}"

inherit "$alidir" "$dir" final.{occs,fmpe}
if ((stage <= 0)); then
  data-subset --share="$hold_out" --seed="$seed" --rest="$dir/data_fit" "$data" "$dir/data_dev"
fi

if ((stage <= 1)); then
  run "${resources[@]}" "$dir/log/train.log" \
    train-nnet-frames --loss="$loss" --num-epochs="$num_epochs" --seed="$seed" --device="$device" \
    --num-threads="$num_threads" --max-skipped="$max_skipped" --checkpoint="$dir/checkpoint.npz" \
    --utterances="$data/utt2spk" --summary="$dir/summary.json" --transform-dir="$transforms" "${more[@]}" \
    "$alidir/final.mdl" "$data" "$alidir" "$dir/data_dev/utt2spk" "$dir/final.mdl"
fi

if [[ -f $data/text && (-n $graph || -f $lang/G.fst) ]]; then
  if [[ -z $graph ]]; then run "$dir/log/graph.log" make-graph "$lang" "$dir" "$dir/graph"; fi
  step decode.sh --nj "$nj" --acwt 0.1 --beam 18 --transform-dir "$transforms" \
    "${graph:-$dir/graph}" "$dir/data_dev" "$dir/dev" >&2
fi
log "wrote $dir/final.mdl"
