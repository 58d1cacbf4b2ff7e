// Back-off n-gram models as tries of flat arrays; docs/large-language-models.md describes the layout.
#pragma once

#include <cstdlib>
#include <memory>
#include <string_view>
#include <unordered_set>

#include "common.h"

namespace dtlib {

constexpr double kLn10 = 2.302585092994045684;
// The probability of an n-gram that the model does not list, and that only leads to longer ones.
constexpr float kUnlisted = std::numeric_limits<float>::infinity();

// Those of the highest order end after `log10_probability`.
struct Ngram {
  uint32_t word;
  float log10_probability;
  float log10_back_off;
  uint32_t first_child;  // in the next order. Children are sorted by word

  bool is_listed() const { return log10_probability != kUnlisted; }
};

struct NgramTable {
  const uint32_t* data;
  size_t size, width;  // width is 4, or 2 for the highest order

  const uint32_t* row(size_t index) const { return data + index * width; }
  Ngram operator[](size_t index) const;
};

// An n-gram of `length` words. With none it is the empty history.
struct Node {
  uint32_t length = 0, index = 0;
};

// The tables may come from a file that nobody has read through, so each look-up checks its indices.
struct NgramTrie {
  std::vector<NgramTable> tables;  // a unigram's index is its word

  Ngram operator[](Node node) const { return tables[node.length - 1][node.index]; }
  std::pair<size_t, size_t> children(Node node) const;
  // The index of the first child whose word is not less than this one.
  size_t place(Node node, uint32_t word) const;
  bool find(Node node, uint32_t word, Node* child) const;
};

// The ends of what was said that can still change a probability, shortest first.
using History = std::vector<Node>;

// The natural logarithm of p(word | history), with the history that follows.
double advance(const NgramTrie& trie, const History& history, int32_t word, History* next);

// The arcs of G, in no order. `label_of` is 0 for the words to leave out.
struct GrammarArcs {
  int32_t start = 0;
  std::vector<float> final_cost, cost;
  std::vector<int32_t> source, label, target;  // label 0 is a back-off
};
GrammarArcs grammar_arcs(const NgramTrie& trie, Ints label_of, int32_t sentence_start, int32_t sentence_end);

// arpa_reader.cc

// N-grams in memory that can grow and shrink without being copied.
class NgramStore {
 public:
  Ngram* begin() const { return block_.get(); }
  Ngram* end() const { return begin() + size_; }
  Ngram& operator[](size_t index) const { return begin()[index]; }
  size_t size() const { return size_; }
  void push_back(const Ngram& ngram);
  void shrink(size_t size) { size_ = size; }
  // Gives up the memory, cut to the first `width` fields of each n-gram. Release it with free().
  uint32_t* release(size_t width);

 private:
  struct Free {
    void operator()(void* block) const { std::free(block); }
  };
  void reallocate(size_t bytes);

  std::unique_ptr<Ngram, Free> block_;
  size_t size_ = 0, capacity_ = 0;
};

// Builds a trie from ARPA text in UTF-8, which may arrive in pieces of any size.
class ArpaReader {
 public:
  // If any words are `wanted`, n-grams with others are left out.
  explicit ArpaReader(std::unordered_set<std::string> wanted) : wanted_(std::move(wanted)) {}
  void feed(std::string_view text);
  void finish();

  std::vector<std::string> words;
  std::vector<NgramStore> orders;
  std::vector<uint64_t> promised, found;  // by order
  uint64_t above_one = 0, first_above_one = 0;  // how many probabilities are, and the first one's line

 private:
  using Words = std::vector<uint32_t>;
  enum class Part { kPreamble, kCounts, kNgrams, kEnd };

  void take_line(std::string_view line);
  void take_count(std::string_view line);
  void take_heading(std::string_view line);
  void take_ngram(std::string_view line);
  uint32_t number_of(std::string_view word);
  NgramTrie trie() const;
  bool find(const Words& gram, size_t length, Node* node) const;
  void close_order();
  std::vector<size_t> insert_unlisted(const std::vector<Words>& grams, size_t length);
  std::string spell(size_t length, size_t parent, uint32_t word) const;

  std::unordered_set<std::string> wanted_;
  std::vector<uint32_t> slots_ = std::vector<uint32_t>(64);  // a hash table of word numbers plus one
  std::vector<char> roles_;  // by word
  Part part_ = Part::kPreamble;
  size_t order_ = 0;  // of the section being read
  uint64_t line_number_ = 0;
  bool after_return_ = false;
  std::string rest_;  // of a line that has not ended
  std::vector<std::string_view> fields_;
  Words gram_, history_;
  std::vector<Node> path_;  // the nodes of `history_`: neighbouring lines often share them
  NgramTrie closed_;
  std::vector<Words> orphans_;  // n-grams whose history is not listed
  std::vector<Ngram> orphan_values_;
};

}  // namespace dtlib
