# shellcheck shell=bash
# The options of the steps that align, other than their beams.
option_files+=("${BASH_SOURCE[0]}")

boost_silence=1     # <POSITIVE> multiply the optional silence's likelihood by this
careful=false       # skip an utterance whose speech goes on after its transcript, rather than stretch that
acwt=0.1            # <POSITIVE> acoustic scale
self_loop_scale=0.1 # <SIZE> scale of the costs of staying in a state

# aligning_options ARRAY: those of force-align.
# shellcheck disable=SC2154 # the step declares its beams
aligning_options() {
  local -n _aligning=$1
  _aligning=(--beam="$beam" --retry-beam="$retry_beam" --boost-silence="$boost_silence" --careful="$careful"
    --acoustic-scale="$acwt" --self-loop-scale="$self_loop_scale")
}
