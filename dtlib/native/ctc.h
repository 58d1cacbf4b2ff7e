// The graph of a CTC model, which is composed as it is searched; docs/ctc.md defines its paths.
#pragma once

#include <string>
#include <unordered_map>

#include "flat_map.h"
#include "lm_rescore.h"
#include "search.h"

namespace dtlib {

// ctc_lexicon.cc

// How words are spelt: an interpolated Witten-Bell n-gram model of their bytes.
class SpellingModel {
 public:
  static constexpr int kOrder = 5;
  static constexpr uint8_t kEdge = ' ';  // before and after a word
  using History = uint32_t;              // the last four bytes
  static constexpr History kStart = 0x01010101u * kEdge;

  void learn(std::string_view word);
  // Of these bytes after `history`, which moves past them. A model that has learnt nothing charges nothing.
  float cost(History* history, std::string_view bytes) const;
  float end_cost(History history) const { return cost(&history, " "); }

 private:
  struct Context {
    int32_t count, kinds;
  };
  static uint64_t context_key(History history, int length) {
    return key_of(length, history & ((uint64_t{1} << 8 * length) - 1));
  }

  FlatMap<Context> contexts_;
  FlatMap<int32_t> counts_;
};

// Words are spelt in letters: bytes or, if a lexicon says which tokens make each word, whole tokens.
struct CtcToken {
  std::vector<int32_t> letters;
  bool begins, ends;  // whether a word ends before it, and after it

  bool is_usable() const { return begins || ends || !letters.empty(); }
};

struct CtcWord {
  std::string text;    // as the tokens write it
  float unigram_cost;  // in the language model, which may take it for the unknown word
  float cost;          // what a listed word pays in place of that
};

struct CtcSpelling {
  int32_t word;
  std::vector<int32_t> letters;
  float cost;
};

// What the searches of all utterances share. Words 1 to `num_listed` are listed. The next stands for
// unknown words, and the rest are unlisted ones that the n-gram model knows. Word 0 is padding.
struct CtcLexicon {
  CtcLexicon(std::vector<CtcToken> tokens, int32_t blank, bool marks_words, std::vector<std::string> letters,
             std::vector<CtcWord> words, int32_t num_listed, const std::vector<CtcSpelling>& spellings);

  // The spellings form a tree, whose root is node 0.
  struct Node {
    float least_cost = kNotFinal;  // among the words that lie ahead
    int32_t first_end = -1;
  };
  struct End {
    int32_t word, next;
    float cost;
  };

  int32_t unknown() const { return num_listed + 1; }

  std::vector<CtcToken> tokens;
  int32_t blank, num_listed;
  bool marks_words;  // if not, a word may end anywhere
  std::vector<std::string> letters;
  std::vector<CtcWord> words;
  std::unordered_map<std::string, int32_t> word_of_text;
  std::vector<Node> nodes{Node{}};
  std::vector<End> ends;
  FlatMap<int32_t> children;  // by node and letter
  SpellingModel spelling;
};

// ctc_search.cc

struct CtcOptions : SearchOptions {
  float word_penalty, unlisted_cost;
  size_t max_tokens;  // to try on a frame, besides the blank
};

// In the lattice, word num_listed + 1 + i is spelt[i]. Token t has the transition-id 2t + 2 on its
// first frame, and 2t + 1 on those that repeat it.
SearchResult ctc_search(const CtcLexicon& lexicon, Acceptor& lm, Scorer& scorer, const CtcOptions& options,
                        std::vector<std::string>* spelt);

}  // namespace dtlib
