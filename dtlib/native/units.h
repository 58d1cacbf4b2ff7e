// Copies of a lattice whose states remember something of the path that led to them.
#pragma once

#include <unordered_map>

#include "lattice.h"

namespace dtlib {

// Each path of `graph` stands for one path of the original. The arcs carry no transition-ids, and
// their word is a number n: the arc copies the original's arc origin[n].
struct Expansion {
  Lattice graph;
  std::vector<int32_t> origin;
};

// The paths whose words are not `words`.
Expansion paths_without(const LatticeView& lattice, Ints words);

// The sum of errors[n] along a path is its edit distance from a reference.
struct CountedErrors : Expansion {
  std::vector<int32_t> errors;
};

// If that takes more than `max_arcs`, the less promising alignments with the reference are
// forgotten, and the sums are upper bounds.
CountedErrors count_word_errors(const LatticeView& lattice, Ints reference, size_t max_arcs);

// What tells where phones end, by transition-id.
struct PhoneRules {
  Ints phone, state, is_self_loop, ends_phone;
};

// What tells where words end: each phone's position in its word or, failing that, a lexicon in
// which word 0 has the phones that may stand between words. The tokens of a CTC model have positions
// of their own: a blank may stand anywhere, and a word has as many pieces as follow each other.
struct WordRules {
  enum Position { kBetween = 1, kBegin, kInside, kEnd, kWhole, kBlank, kFirstPiece, kPiece, kLastPiece };
  std::vector<int32_t> position_of_phone;
  std::unordered_map<int32_t, std::vector<std::vector<int32_t>>> lexicon;
};

// Arc n of the expansion completes the units index[offsets[n]] up to index[offsets[n + 1]]. A unit
// is a phone or a word (0 between words) with its frames. Paths that cannot be cut are left out.
struct Cut : Expansion {
  std::vector<int32_t> offsets{0}, index;
  std::vector<int32_t> label, start, end;
  std::vector<int32_t> id_offsets{0}, ids;  // the units' transition-ids, if they were asked for
};

// Cuts at phones, or at words if `words` is given.
Cut cut_into_units(const LatticeView& lattice, const PhoneRules& phones, const WordRules* words, bool keep_ids);

}  // namespace dtlib
