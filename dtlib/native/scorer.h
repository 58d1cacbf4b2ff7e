// log p(frame | pdf) for one utterance, computed on demand.
//
// A pdf that is wanted at one frame is nearly always wanted at the next few. So a request is
// answered by scoring a window of frames, one frame to a SIMD lane, and the window is kept for the
// requests that follow. Callers should move steadily, forward or back. One thread at a time.
#pragma once

#include <algorithm>

#include "common.h"

namespace dtlib {

constexpr int kMaxWindow = 16;

class Scorer {
 public:
  Scorer(size_t num_frames, size_t num_pdfs, int window)
      : num_frames_(num_frames), window_(window), start_(num_pdfs, -kMaxWindow),
        values_(new float[num_pdfs * window]) {}
  Scorer(const Scorer&) = delete;
  virtual ~Scorer() { delete[] values_; }

  size_t num_frames() const { return num_frames_; }
  size_t num_pdfs() const { return start_.size(); }
  int window() const { return window_; }

  // Both indices must be in range.
  float score(int32_t frame, int32_t pdf) {
    float* values = values_ + size_t(pdf) * window_;
    if (uint32_t(frame - start_[pdf]) >= uint32_t(window_)) {
      start_[pdf] = frame < start_[pdf] ? std::max(0, frame + 1 - window_) : frame;
      score_window(start_[pdf], pdf, values);
    }
    return values[frame - start_[pdf]];
  }

  // Says which pdf follows the next to be scored.
  virtual void expect(int32_t) {}
  // The scores of pairs that are in range, and are best in order of frame.
  virtual void score_pairs(Ints frames, Ints pdfs, double* out) {
    for (size_t i = 0; i < frames.size; ++i) out[i] = score(frames[i], pdfs[i]);
  }
  // All of a frame's scores, if they are at hand.
  virtual const float* row(int32_t) const { return nullptr; }

  // Scores window() frames from `frame` on. Values past the last frame mean nothing.
  virtual void score_window(int32_t frame, int32_t pdf, float* out) = 0;

 private:
  size_t num_frames_;
  int window_;
  std::vector<int32_t> start_;
  float* values_;
};

// Scores that were computed elsewhere, as a (frames, pdfs) matrix that outlives this object.
class MatrixScorer : public Scorer {
 public:
  explicit MatrixScorer(Matrix<const float> scores)
      : Scorer(scores.rows, scores.cols, 1), scores_(scores) {}
  void score_window(int32_t frame, int32_t pdf, float* out) override { *out = scores_[frame][pdf]; }
  const float* row(int32_t frame) const override { return scores_[frame]; }

 private:
  Matrix<const float> scores_;
};

}  // namespace dtlib
