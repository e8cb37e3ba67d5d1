#include "peer.h"

static double run(int n, int steps) {
  double *a = malloc(sizeof(double) * n * n), *b = malloc(sizeof(double) * n * n), total = 0;
#pragma omp parallel for
  for (long r = 0; r < n; r++)
    for (long c = 0; c < n; c++) a[r * n + c] = r == 0 ? 100 : 1 + r * c % 7;
  for (int s = 0; s < steps; s++) {
#pragma omp parallel for
    for (long r = 0; r < n; r++) {
      double *up = a + (r + n - 1) % n * n, *here = a + r * n, *down = a + (r + 1) % n * n, *out = b + r * n;
      out[0] = 0.25 * (up[0] + down[0] + here[n - 1] + here[1]);
      for (long c = 1; c < n - 1; c++) out[c] = 0.25 * (up[c] + down[c] + here[c - 1] + here[c + 1]);
      out[n - 1] = 0.25 * (up[n - 1] + down[n - 1] + here[n - 2] + here[0]);
    }
    double *t = a; a = b; b = t;
  }
  for (long i = 0; i < (long)n * n; i++) total += a[i] * a[i];
  return total;
}
