#include "peer.h"

static double run(int n, int unused) {
  double forecast = 0, total = 0;
  for (int i = 0; i < n; i++) {
    double phase = i * 0.6180339887, signal = 1000 * (phase - floor(phase));
    total += (signal - forecast) * (signal - forecast);
    forecast = 0.999 * forecast + 0.001 * signal;
  }
  return total / n;
}
