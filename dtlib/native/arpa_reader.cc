// From ARPA text to a trie, in one pass and in 16 bytes for each n-gram.
//
// While an order is being read, an n-gram's `first_child` holds its parent. Sorting by that puts the
// n-grams in their places, and tells each parent where its children start.
#include <algorithm>
#include <cstring>
#include <tuple>

#include "ngrams.h"
#include "numbers.h"

namespace dtlib {
namespace {

constexpr float kNever = -99;  // the customary log10 of zero
constexpr float kLargestProbability = 1, kLargestBackOff = 1000;  // in log10; more is no rounding error
constexpr size_t kLongestLine = 1 << 20;
enum Role : char { kOrdinary, kUnwanted, kStart, kEnd };

bool is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

std::string quoted(std::string_view text) { return "'" + std::string(text.substr(0, 80)) + "'"; }

float log10_of(std::string_view field, float limit) {
  double value;
  if (!parse_number(field, &value) || !(value <= limit))
    throw InputError("expected a log10 probability or weight but found " + quoted(field));
  return std::max<double>(value, kNever);
}

bool precedes(const Ngram& a, const Ngram& b) {
  return (uint64_t{a.first_child} << 32 | a.word) < (uint64_t{b.first_child} << 32 | b.word);
}

}  // namespace

void NgramStore::reallocate(size_t bytes) {
  void* moved = std::realloc(block_.get(), std::max<size_t>(bytes, 1));
  if (!moved) throw std::bad_alloc();
  std::ignore = block_.release();
  block_.reset(static_cast<Ngram*>(moved));
}

void NgramStore::push_back(const Ngram& ngram) {
  require(size_ < UINT32_MAX, "one order has more than the limit of 2^32 n-grams");
  if (size_ == capacity_) {
    reallocate((size_ + size_ / 4 + 64) * sizeof(Ngram));
    capacity_ = size_ + size_ / 4 + 64;
  }
  begin()[size_++] = ngram;
}

uint32_t* NgramStore::release(size_t width) {
  char* bytes = reinterpret_cast<char*>(begin());
  if (width < 4)
    for (size_t n = 0; n < size_; ++n) std::memmove(bytes + 4 * width * n, bytes + 16 * n, 4 * width);
  reallocate(4 * width * size_);
  size_ = capacity_ = 0;
  return reinterpret_cast<uint32_t*>(block_.release());
}

void ArpaReader::feed(std::string_view text) {
  if (part_ == Part::kEnd) return;
  require(text.find('\0') == text.npos, "expected text but found binary data");
  while (!text.empty() && part_ != Part::kEnd) {
    size_t end = 0;
    while (end < text.size() && text[end] != '\n' && text[end] != '\r') ++end;
    if (end == text.size()) {
      rest_ += text;
      require(rest_.size() < kLongestLine, "not an ARPA language model: a line is longer than 1 MB");
      after_return_ = false;
      return;
    }
    if (!rest_.empty()) take_line(rest_.append(text.substr(0, end)));
    else if (end || text[0] == '\r' || !after_return_) take_line(text.substr(0, end));
    rest_.clear();
    after_return_ = text[end] == '\r';
    text.remove_prefix(end + 1);
  }
}

void ArpaReader::finish() {
  // A last line that has no end may have been cut anywhere, so only the closing one is believed.
  if (part_ != Part::kEnd && rest_.find("\\end\\") != rest_.npos) take_line(rest_);
  require(part_ != Part::kPreamble, "not an ARPA language model: no line says \\data\\");
  if (part_ != Part::kEnd)
    throw InputError("truncated: it ends after " + std::to_string(order_ ? found[order_ - 1] : 0) + " " +
                     std::to_string(order_) + "-grams, without \\end\\");
}

void ArpaReader::take_line(std::string_view line) {
  ++line_number_;
  while (!line.empty() && (is_blank(line.back()) || line.back() == '\x1a')) line.remove_suffix(1);
  while (!line.empty() && is_blank(line.front())) line.remove_prefix(1);
  if (line.empty()) return;
  if (part_ == Part::kPreamble) {
    require(line != "iARPA" && line.substr(0, 5) != "qARPA",
            "this is IRSTLM's own form of a model; have IRSTLM write it as ARPA text");
    if (line == "\\data\\") part_ = Part::kCounts;
    return;
  }
  if (line[0] == '\\' && order_) close_order();
  try {
    if (line[0] == '\\') take_heading(line);
    else if (part_ == Part::kCounts) take_count(line);
    else take_ngram(line);
  } catch (const InputError& error) {
    throw InputError("line " + std::to_string(line_number_) + ": " + error.what());
  }
}

void ArpaReader::take_count(std::string_view line) {
  std::string packed(line);
  packed.erase(std::remove_if(packed.begin(), packed.end(), is_blank), packed.end());
  const std::string order = std::to_string(promised.size() + 1), start = "ngram" + order + "=";
  uint64_t count;
  if (packed.compare(0, start.size(), start) || !parse_number(std::string_view(packed).substr(start.size()), &count))
    throw InputError("expected ngram " + order + "=COUNT, found " + quoted(line));
  require(promised.size() < 1000, "the order is above the limit of 1000");
  promised.push_back(count);
  found.push_back(0);
}

void ArpaReader::take_heading(std::string_view line) {
  if (line == "\\end\\") {
    part_ = Part::kEnd;
    if (order_ < promised.size()) orders.emplace_back();  // so that the last order keeps its back-offs
    return;
  }
  const std::string wanted = order_ < promised.size() ? "\\" + std::to_string(order_ + 1) + "-grams:" : "\\end\\";
  if (line != wanted) throw InputError("expected " + wanted + " but found " + quoted(line));
  part_ = Part::kNgrams;
  orders.resize(++order_);
  closed_ = trie();
  history_.clear();
  path_.assign(1, Node{});
}

uint32_t ArpaReader::number_of(std::string_view word) {
  auto slot_of = [&](std::string_view text) -> uint32_t& {
    size_t slot = std::hash<std::string_view>()(text);
    while (slots_[slot &= slots_.size() - 1] && words[slots_[slot] - 1] != text) ++slot;
    return slots_[slot];
  };
  if (const uint32_t known = slot_of(word)) return known - 1;
  const uint32_t number = words.size();
  require(number < INT32_MAX, "there are too many words");
  words.emplace_back(word);
  roles_.push_back(word == "<s>" ? kStart : word == "</s>" ? kEnd
                   : wanted_.empty() || wanted_.count(words.back()) ? kOrdinary : kUnwanted);
  orders[0].push_back({number, kUnlisted, 0, order_ > 2 ? uint32_t(orders[1].size()) : 0});
  if (order_ > 1) closed_ = trie();
  slot_of(word) = number + 1;
  if (2 * words.size() > slots_.size()) {
    slots_.assign(4 * slots_.size(), 0);
    for (uint32_t n = 0; n < words.size(); ++n) slot_of(words[n]) = n + 1;
  }
  return number;
}

// The orders before the one being read.
NgramTrie ArpaReader::trie() const {
  NgramTrie result;
  for (size_t n = 0; n + 1 < order_; ++n)
    result.tables.push_back({reinterpret_cast<const uint32_t*>(orders[n].begin()), orders[n].size(), 4});
  return result;
}

bool ArpaReader::find(const Words& gram, size_t length, Node* node) const {
  *node = {};
  for (size_t n = 0; n < length; ++n)
    if (!closed_.find(*node, gram[n], node)) return false;
  return true;
}

void ArpaReader::take_ngram(std::string_view line) {
  fields_.clear();
  for (size_t begin = 0, end; begin < line.size(); begin = end + 1) {
    for (end = begin; end < line.size() && !is_blank(line[end]);) ++end;
    if (end > begin) fields_.push_back(line.substr(begin, end - begin));
  }
  if (fields_.size() != order_ + 1 && fields_.size() != order_ + 2)
    throw InputError("expected a " + std::to_string(order_) + "-gram but found " + quoted(line));
  if (++found[order_ - 1] > promised[order_ - 1])
    throw InputError("found more " + std::to_string(order_) + "-grams than the header's " +
                     std::to_string(promised[order_ - 1]));
  Ngram ngram{0, log10_of(fields_[0], kLargestProbability), 0, 0};
  if (fields_.size() == order_ + 2) ngram.log10_back_off = log10_of(fields_.back(), kLargestBackOff);
  if (order_ == promised.size()) ngram.log10_back_off = 0;
  if (ngram.log10_probability > 0 && !above_one++) first_above_one = line_number_;

  bool usable = true;  // and not, say, across the end of a sentence
  gram_.resize(order_);
  for (size_t n = 0; n < order_; ++n) {
    const char role = roles_[gram_[n] = number_of(fields_[n + 1])];
    usable &= role == kOrdinary || (role == kStart && !n) || (role == kEnd && n + 1 == order_);
  }
  if (!usable) return;
  ngram.word = gram_.back();
  if (order_ == 1) {
    Ngram& own = orders[0][ngram.word];
    if (own.is_listed() && (own.log10_probability != ngram.log10_probability || own.log10_back_off != ngram.log10_back_off))
      throw InputError(quoted(words[ngram.word]) + " appears twice, with other values");
    own = ngram;
    return;
  }
  const size_t shared = std::mismatch(history_.begin(), history_.end(), gram_.begin()).first - history_.begin();
  history_.resize(shared);
  path_.resize(shared + 1);
  for (Node node; history_.size() + 1 < order_; path_.push_back(node)) {
    if (!closed_.find(path_.back(), gram_[history_.size()], &node)) {
      orphans_.push_back(gram_);
      orphan_values_.push_back(ngram);
      return;
    }
    history_.push_back(gram_[history_.size()]);
  }
  ngram.first_child = path_.back().index;
  orders[order_ - 1].push_back(ngram);
}

// Makes sure that the first `length` words of each gram are in the trie. Returns, in rising order,
// the old index of the n-gram that each new one went before.
std::vector<size_t> ArpaReader::insert_unlisted(const std::vector<Words>& grams, size_t length) {
  if (length < 2) return {};
  insert_unlisted(grams, length - 1);
  std::vector<std::pair<uint32_t, uint32_t>> missing;  // parent and word
  for (const Words& gram : grams) {
    Node parent, node;
    find(gram, length - 1, &parent);
    if (!closed_.find(parent, gram[length - 1], &node)) missing.emplace_back(parent.index, gram[length - 1]);
  }
  std::sort(missing.begin(), missing.end());
  missing.erase(std::unique(missing.begin(), missing.end()), missing.end());
  std::vector<size_t> places;
  for (const auto& [parent, word] : missing) places.push_back(closed_.place({uint32_t(length - 1), parent}, word));

  NgramStore &own = orders[length - 1], &parents = orders[length - 2];
  size_t from = own.size();
  for (size_t n = 0; n < missing.size(); ++n) own.push_back({});
  uint32_t next_child = orders[length].size();
  for (size_t left = missing.size(); left; --left) {
    while (from > places[left - 1]) --from, next_child = (own[from + left] = own[from]).first_child;
    own[from + left - 1] = {missing[left - 1].second, kUnlisted, 0, next_child};
  }
  for (size_t parent = 0, before = 0; parent < parents.size(); ++parent) {
    while (before < missing.size() && missing[before].first < parent) ++before;
    parents[parent].first_child += before;
  }
  closed_ = trie();
  return places;
}

std::string ArpaReader::spell(size_t length, size_t parent, uint32_t word) const {
  if (length == 1) return words[word];
  size_t grandparent = 0;
  if (length > 2) {
    const NgramStore& above = orders[length - 3];
    auto starts_by = [&](const Ngram& ngram) { return ngram.first_child <= parent; };
    grandparent = std::partition_point(above.begin(), above.end(), starts_by) - above.begin() - 1;
  }
  return spell(length - 1, grandparent, orders[length - 2][parent].word) + " " + words[word];
}

void ArpaReader::close_order() {
  if (order_ == 1) return;
  NgramStore &own = orders[order_ - 1], &parents = orders[order_ - 2];
  if (!orphans_.empty()) {
    const std::vector<size_t> places = insert_unlisted(orphans_, order_ - 1);
    for (Ngram& ngram : own)
      ngram.first_child += std::upper_bound(places.begin(), places.end(), ngram.first_child) - places.begin();
    for (size_t n = 0; n < orphans_.size(); ++n) {
      Node parent;
      find(orphans_[n], order_ - 1, &parent);
      orphan_values_[n].first_child = parent.index;
      own.push_back(orphan_values_[n]);
    }
    orphans_.clear();
    orphan_values_.clear();
  }
  auto in_order = [](const Ngram& a, const Ngram& b) { return precedes(a, b); };
  if (!std::is_sorted(own.begin(), own.end(), in_order)) std::sort(own.begin(), own.end(), in_order);
  auto repeats = [&](const Ngram& a, const Ngram& b) {
    if (a.first_child != b.first_child || a.word != b.word) return false;
    if (a.log10_probability == b.log10_probability && a.log10_back_off == b.log10_back_off) return true;
    throw InputError(quoted(spell(order_, a.first_child, a.word)) + " appears twice, with other values");
  };
  own.shrink(std::unique(own.begin(), own.end(), repeats) - own.begin());
  for (size_t parent = 0, child = 0; parent < parents.size(); ++parent) {
    parents[parent].first_child = child;
    while (child < own.size() && own[child].first_child == parent) own[child++].first_child = 0;
  }
}

}  // namespace dtlib
