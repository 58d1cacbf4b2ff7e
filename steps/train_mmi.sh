#!/usr/bin/env bash
# Usage: steps/train_mmi.sh [options] DATA LANG ALI-DIR DENLAT-DIR OUT-DIR
#
# MMI or boosted MMI training of the model in ALI-DIR, by extended Baum-Welch. With --dev or
# --hold-out, final.mdl is the iteration that is best on held-out speakers.
#
# Example:
#   steps/train_mmi.sh --boost 0.1 --hold-out 0.2 data/train data/lang exp/tri_ali exp/tri_denlats exp/tri_bmmi
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/ebw.sh
. "$steps/lib/ebw.sh"

num_iters=4       # iterations
boost=0           # boosting factor; 0.1 is usual
acwt=0.1          # acoustic scale
boost_by=frame    # count errors by frame, as Kaldi does, or by phone, as the paper does
numerator=alignment # or graph, for forward-backward over the transcript
nbest=0           # use N-best lists of this length from the lattices; 0 for the whole lattices
cancel=true       # cancel what numerator and denominator share on a frame
drop_frames=false # ignore frames whose reference is not in the lattice
tau=400           # I-smoothing to the previous model
ml_tau=0          # I-smoothing to the ML estimate
weight_tau=10     # smoothing of the mixture weights
parse_arguments 5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} denlats=${args[3]} dir=${args[4]}

accumulator=acc-stats-mmi
objective=(--criterion=mmi --acoustic-scale="$acwt" --boost="$boost" --cancel="$cancel"
  --drop-frames="$drop_frames" --boost-by="$boost_by" --numerator="$numerator" --nbest="$nbest")
train
