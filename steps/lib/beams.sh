# shellcheck shell=bash
# Beams that follow from the data, for the steps that make lattices to train on or to judge by.
# shellcheck disable=SC2154 # the step has these options

# find_beams DIR MODEL GRAPH-DIR DATA OPTION...: writes the options DIR/beams: the step's --beam and
# --lattice-beam or, where those are empty, ones that give its --depth. OPTIONs go to choose-beams.
find_beams() {
  if [[ -z $lattice_beam ]]; then
    run "$1/log/beams.log" choose-beams --depth="$depth" ${beam:+"--keep-beam=$beam"} --acoustic-scale="$acwt" \
      --max-active="$max_active" "${@:5}" "$2" "$3/HCLG.fst" "$4" "$1/beams"
  else
    save "$1/beams" printf -- '--beam=%s\n--lattice-beam=%s\n' \
      "${beam:-$(LC_ALL=C awk -v beam="$lattice_beam" 'BEGIN { print (beam > 10 ? beam + 8 : 18) }')}" "$lattice_beam"
  fi
}
