#include "peer.h"

static double run(int steps, int unused) {
  double dt = 100.0 / steps, susceptible = 9990, infected = 10, recovered = 0;
  for (int i = 0; i < steps; i++) {
    double caught = 0.00003 * dt * susceptible * infected, healed = 0.1 * dt * infected;
    susceptible -= caught;
    infected += caught - healed;
    recovered += healed;
  }
  return recovered;
}
