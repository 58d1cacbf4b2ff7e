// Feeds damaged input to the C++ parsers, and runs the kernels on whatever they accept.
// Build it with sanitizers, as tests/unit/test_fuzz.py does. Usage: parsers ROUNDS SEED FILE...
#include <cstdio>
#include <fstream>
#include <iterator>
#include <memory>
#include <numeric>
#include <random>

#include "feature_loops.h"
#include "lattice.h"
#include "ngrams.h"
#include "numbers.h"

using namespace dtlib;

namespace {

void exercise(const Lattice& lattice) {
  const LatticeView view = lattice.view();
  try {
    view.check();
  } catch (const InputError&) {
    std::abort();  // a parser let through what the kernels cannot use
  }
  format_lattice(view, false);
  parse_binary_lattice(format_lattice(view, true));
  std::vector<double> scores(lattice.graph_cost), posteriors, means;
  forward_backward(view, scores, &posteriors);
  path_means(view, posteriors, scores, &means);
  best_path(view, scores);
  best_path_spelling(view, scores, lattice.word, {});
  const Cells cells = find_cells(view);
  sum_over_arcs(view.offsets, cells.index,
                sum_over_cells(view.offsets, cells.index, posteriors, cells.frames.size()));
}

// The text arrives in two pieces. Every word is then scored after every pair of words.
void exercise_arpa(std::string_view text, size_t cut) {
  ArpaReader reader({});
  reader.feed(text.substr(0, cut));
  reader.feed(text.substr(cut));
  reader.finish();
  require(!reader.words.empty(), "there are no words");
  NgramTrie trie;
  for (const NgramStore& order : reader.orders)
    trie.tables.push_back({reinterpret_cast<const uint32_t*>(order.begin()), order.size(), 4});
  std::vector<int32_t> labels(reader.words.size());
  std::iota(labels.begin(), labels.end(), 1);
  try {
    grammar_arcs(trie, labels, 1, 0);
    History one, two, three;
    for (int32_t a : labels) {
      advance(trie, {}, a - 1, &one);
      for (int32_t b : labels) {
        advance(trie, one, b - 1, &two);
        for (int32_t c : labels) advance(trie, two, c - 1, &three);
      }
    }
  } catch (const InputError&) {
    std::abort();  // the reader made a damaged trie
  }
}

template <class Parse>
int accepts(Parse parse) {
  try {
    parse();
    return 1;
  } catch (const InputError&) {
    return 0;
  }
}

void damage(std::string& data, std::mt19937& random) {
  const char* const words[] = {"\xff\xff\xff\x7f", "\xff\xff\xff\xff", "2147483647", "\n", ",", "_", " ", "nan"};
  const size_t at = random() % (data.size() + 1);
  switch (random() % 6) {
    case 0: data.resize(at); break;
    case 1: data.erase(at, random() % 8); break;
    case 2: data.insert(at, words[random() % 8]); break;
    case 3: data.replace(at, 4, words[random() % 2]); break;
    case 4: data.replace(at, 1, 1, random() % 2 ? char(random() % 8) : char('0' + random() % 10)); break;
    default: data.replace(at, 1, 1, char(random()));
  }
}

}  // namespace

int main(int argc, char** argv) {
  std::mt19937 random(std::stoi(argv[2]));
  std::vector<std::string> samples;
  for (int i = 3; i < argc; ++i) {
    std::ifstream file(argv[i], std::ios::binary);
    samples.emplace_back(std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>());
  }
  int accepted = 0;
  for (int round = std::stoi(argv[1]); round > 0; --round) {
    std::string data = samples[random() % samples.size()];
    for (int n = 1 + random() % 3; n > 0; --n) damage(data, random);
    // A block of exactly this size, so that the sanitizer sees a read past its end.
    const std::unique_ptr<char[]> block(new char[data.size()]);
    const std::string_view bytes(block.get(), data.copy(block.get(), data.size()));
    accepts([&] { binary_lattice_size(bytes); });
    accepted += accepts([&] { exercise(parse_binary_lattice(bytes)); });
    accepted += accepts([&] { exercise(parse_text_lattice(bytes)); });
    accepted += accepts([&] { exercise_arpa(bytes, random() % (bytes.size() + 1)); });
    accepts([&] { parse_numbers<int32_t>(bytes); });
    accepts([&] { parse_numbers<double>(bytes); });
    const size_t rows = random() % 9, cols = bytes.size() / (8 + rows);
    std::vector<float> out(rows * cols);
    accepts([&] { expand_quantiles(bytes, -1, 2, {out.data(), rows, cols}); });
  }
  std::printf("%d\n", accepted);
}
