// The 2D Bratu problem for Trilinos LOCA, with the equations of pampac's `Bratu2d`.
//
// Usage: bratu2d start|curve SIDE TOLERANCE MAX_STEP ml|poisson
//
// `start` stops at the first point. `curve` goes on to max u = 2, and then solves LOCA's
// turning point system from the point of greatest lambda. The output is that of problems.rs.

#include <fftw3.h>
#include <mpi.h>

#include <Epetra_CrsMatrix.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <Epetra_Vector.h>
#include <LOCA.H>
#include <LOCA_Epetra.H>
#include <LOCA_StatusTest_Abstract.H>
#include <NOX_Epetra_LinearSystem_AztecOO.H>
#include <ml_MultiLevelPreconditioner.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <stdexcept>
#include <string>
#include <vector>

using Teuchos::ParameterList;
using Teuchos::RCP;
using Teuchos::rcp;

constexpr double last_max_u = 2.0;
constexpr int max_newton_steps = 10;

// F and its sparse Jacobian, with a record of the curve and of the work.
struct Bratu : LOCA::Epetra::Interface::Required, NOX::Epetra::Interface::Jacobian {
  const int side;
  const double area;
  RCP<Epetra_CrsMatrix> jacobian;
  std::vector<double*> diagonal;
  double lambda = 0, max_u = 0;
  long residuals = 0, jacobians = 0;
  bool recording = true;
  // The point of greatest lambda, and the step to it, which is near the fold's null vector.
  double top_lambda = -1;
  Epetra_Vector top, top_step;

  Bratu(int n, const Epetra_Map& map)
      : side(n), area(std::pow(n + 1.0, -2)), top(map), top_step(map) {
    jacobian = rcp(new Epetra_CrsMatrix(Copy, map, 5, true));
    for (int i = 0; i < n * n; ++i) {
      const double one = 1;
      auto insert = [&](int j) { jacobian->InsertGlobalValues(i, 1, &one, &j); };
      if (i >= n) insert(i - n);
      if (i % n > 0) insert(i - 1);
      insert(i);
      if (i % n < n - 1) insert(i + 1);
      if (i + n < n * n) insert(i + n);
    }
    jacobian->FillComplete();
    for (int i = 0; i < n * n; ++i) {
      int count, *columns;
      double* values;
      jacobian->ExtractMyRowView(i, count, values, columns);
      diagonal.push_back(values + (std::find(columns, columns + count, i) - columns));
      *diagonal.back() = -4;
    }
  }

  void setParameters(const LOCA::ParameterVector& p) override { lambda = p.getValue("lambda"); }

  bool computeF(const Epetra_Vector& x, Epetra_Vector& residual, const FillType) override {
    ++residuals;
    const int n = side;
    const double factor = lambda * area;
    for (int row = 0; row < n; ++row) {
      const double* u = x.Values() + row * n;
      double* f = residual.Values() + row * n;
      for (int j = 0; j < n; ++j) f[j] = factor * std::exp(u[j]) - 4 * u[j];
      for (int j = 1; j < n; ++j) f[j] += u[j - 1];
      for (int j = 1; j < n; ++j) f[j - 1] += u[j];
      if (row > 0)
        for (int j = 0; j < n; ++j) f[j] += u[j - n];
      if (row < n - 1)
        for (int j = 0; j < n; ++j) f[j] += u[j + n];
    }
    return true;
  }

  bool computeJacobian(const Epetra_Vector& x, Epetra_Operator&) override {
    ++jacobians;
    const double factor = lambda * area, *u = x.Values();
    for (int i = 0; i < side * side; ++i) *diagonal[i] = factor * std::exp(u[i]) - 4;
    return true;
  }

  void printSolution(const Epetra_Vector& x, double parameter) override {
    if (!recording) return;
    x.MaxValue(&max_u);
    std::printf("point %.17g %.17g\n", parameter, max_u);
    if (parameter > top_lambda) {
      top_step.Update(1, x, -1, top, 0);
      top = x;
      top_lambda = parameter;
    }
  }
};

// A fixed approximation to the inverse of the Jacobian, which counts its applications.
struct Preconditioner : Epetra_Operator, NOX::Epetra::Interface::Preconditioner {
  const Epetra_Map& map;
  mutable long applications = 0;

  explicit Preconditioner(const Epetra_Map& map) : map(map) {}
  virtual void solve(const Epetra_Vector& r, Epetra_Vector& u) const = 0;

  int ApplyInverse(const Epetra_MultiVector& r, Epetra_MultiVector& u) const override {
    for (int k = 0; k < r.NumVectors(); ++k, ++applications) solve(*r(k), *u(k));
    return 0;
  }
  bool computePreconditioner(const Epetra_Vector&, Epetra_Operator&, ParameterList*) override {
    return true;
  }
  int Apply(const Epetra_MultiVector&, Epetra_MultiVector&) const override { return -1; }
  int SetUseTranspose(bool) override { return 0; }  // It is symmetric.
  bool UseTranspose() const override { return false; }
  bool HasNormInf() const override { return false; }
  double NormInf() const override { return 0; }
  const char* Label() const override { return "Inverse Laplacian"; }
  const Epetra_Comm& Comm() const override { return map.Comm(); }
  const Epetra_Map& OperatorDomainMap() const override { return map; }
  const Epetra_Map& OperatorRangeMap() const override { return map; }
};

// A cycle of ML's smoothed aggregation. It is built once, for the Laplacian, which stays definite
// where the Jacobian does not.
struct Multigrid : Preconditioner {
  Epetra_CrsMatrix laplacian;
  RCP<ML_Epetra::MultiLevelPreconditioner> cycle;

  explicit Multigrid(const Epetra_CrsMatrix& matrix)
      : Preconditioner(matrix.RowMap()), laplacian(matrix) {
    laplacian.Scale(-1);
    ParameterList options;
    ML_Epetra::SetDefaults("SA", options);
    options.set("ML output", 0).set("smoother: type", "Chebyshev").set("smoother: sweeps", 3);
    cycle = rcp(new ML_Epetra::MultiLevelPreconditioner(laplacian, options));
  }

  void solve(const Epetra_Vector& r, Epetra_Vector& u) const override {
    if (cycle->ApplyInverse(r, u) != 0) throw std::runtime_error("ML failed");
    u.Scale(-1);
  }
};

// The preconditioner of pampac's example: sine transforms of the rows, and tridiagonal solves down
// the columns.
struct Poisson : Preconditioner {
  const int n;
  std::vector<double> pivots;
  mutable std::vector<double> work, odd;
  mutable std::vector<fftw_complex> spectrum;
  fftw_plan plan;

  Poisson(int side, const Epetra_Map& map)
      : Preconditioner(map), n(side), pivots(n * n), work(n * n), odd(2 * n + 2), spectrum(n + 2) {
    plan = fftw_plan_dft_r2c_1d(2 * n + 2, odd.data(), spectrum.data(), FFTW_ESTIMATE);
    for (int i = 0; i < n * n; ++i) {
      const double diagonal = 2 * std::cos(M_PI * (i % n + 1) / (n + 1)) - 4;
      pivots[i] = 1 / (diagonal - (i < n ? 0 : pivots[i - n]));
    }
  }
  ~Poisson() override { fftw_destroy_plan(plan); }

  // The orthogonal sine transform of each row, as the FFT of its odd extension.
  void transform(const double* in, double* out) const {
    const double scale = -1 / std::sqrt(2.0 * n + 2);
    for (int row = 0; row < n; ++row, in += n, out += n) {
      for (int j = 0; j < n; ++j) odd[j + 1] = in[j];
      for (int j = 0; j < n; ++j) odd[2 * n + 1 - j] = -in[j];
      fftw_execute(plan);
      for (int j = 0; j < n; ++j) out[j] = scale * spectrum[j + 1][1];
    }
  }

  void solve(const Epetra_Vector& r, Epetra_Vector& u) const override {
    transform(r.Values(), work.data());
    for (int i = 0; i < n; ++i) work[i] *= pivots[i];
    for (int i = n; i < n * n; ++i) work[i] = (work[i] - work[i - n]) * pivots[i];
    for (int i = n * n - n - 1; i >= 0; --i) work[i] -= pivots[i] * work[i + n];
    transform(work.data(), u.Values());
  }
};

// Ends a run at the first point with max u above a bound.
struct Above : LOCA::StatusTest::Abstract {
  const Bratu& problem;
  const double bound;

  Above(const Bratu& problem, double bound) : problem(problem), bound(bound) {}
  LOCA::StatusTest::StatusType getStatus() const override {
    return problem.max_u > bound ? LOCA::StatusTest::Finished : LOCA::StatusTest::NotFinished;
  }
  LOCA::StatusTest::StatusType checkStatus(const LOCA::Abstract::Iterator&,
                                           LOCA::StatusTest::CheckType) override {
    return getStatus();
  }
  std::ostream& print(std::ostream& stream, int) const override { return stream; }
};

// Counts Newton steps.
struct Counter : NOX::Abstract::PrePostOperator {
  long steps = 0;
  void runPostIterate(const NOX::Solver::Generic&) override { ++steps; }
};

// The settings of the run along the curve.
RCP<ParameterList> settings(double max_step, const RCP<NOX::Abstract::PrePostOperator>& counter) {
  auto all = rcp(new ParameterList);
  auto& loca = all->sublist("LOCA");
  loca.sublist("Stepper")
      .set("Continuation Method", "Arc Length")
      .set("Continuation Parameter", "lambda")
      .set("Initial Value", 0.0)
      .set("Min Value", -1.0)
      .set("Max Value", 7.0)
      .set("Max Steps", 500)
      .set("Hit Continuation Bound", false)
      .set("Max Nonlinear Iterations", max_newton_steps)
      .set("Bordered Solver Method", "Householder");
  loca.sublist("Predictor").set("Method", "Secant");
  loca.sublist("Step Size")
      .set("Method", "Adaptive")
      .set("Initial Step Size", 0.1)
      .set("Min Step Size", 1e-6)
      .set("Max Step Size", max_step);

  auto& nox = all->sublist("NOX");
  nox.sublist("Printing").set("Output Information", int(NOX::Utils::Error));
  nox.sublist("Solver Options").set("User Defined Pre/Post Operator", counter);
  auto& newton = nox.sublist("Direction").sublist("Newton");
  newton.set("Forcing Term Method", "Type 2");
  newton.set("Forcing Term Initial Tolerance", 1e-4);
  newton.sublist("Linear Solver")
      .set("Aztec Solver", "GMRES")
      .set("Size of Krylov Subspace", 100)
      .set("Tolerance", 1e-4)
      .set("Zero Initial Guess", true)
      .set("Output Frequency", 0)
      .set("Preconditioner", "User Defined");
  return all;
}

// Changes the settings to one solve of the turning point system.
void ask_for_fold(ParameterList& all, const Bratu& problem) {
  auto& loca = all.sublist("LOCA");
  // LOCA follows a fold in a second parameter. F ignores this one, and no step is taken in it.
  loca.sublist("Stepper")
      .set("Continuation Method", "Natural")
      .set("Continuation Parameter", "unused")
      .set("Max Steps", 0)
      .set("Bordered Solver Method", "Nested")
      .sublist("Nested Bordered Solver")
      .set("Bordered Solver Method", "Householder");
  RCP<NOX::Abstract::Vector> null = rcp(new NOX::Epetra::Vector(problem.top_step));
  loca.sublist("Bifurcation")
      .set("Type", "Turning Point")
      .set("Formulation", "Minimally Augmented")
      .set("Bifurcation Parameter", "lambda")
      .set("Symmetric Jacobian", true)
      .set("Bordered Solver Method", "Householder")
      .set("Initial A Vector", null)
      .set("Initial B Vector", null);
  auto& newton = all.sublist("NOX").sublist("Direction").sublist("Newton");
  newton.set("Forcing Term Method", "Constant");
  newton.sublist("Linear Solver").set("Tolerance", 1e-4);
}

void compare(const std::string& goal, int side, double tolerance, double max_step,
             const std::string& kind) {
  Epetra_MpiComm comm(MPI_COMM_WORLD);
  Epetra_Map map(side * side, 0, comm);
  auto problem = rcp(new Bratu(side, map));
  RCP<Preconditioner> inverse;
  if (kind == "ml") inverse = rcp(new Multigrid(*problem->jacobian));
  if (kind == "poisson") inverse = rcp(new Poisson(side, map));
  if (inverse.is_null()) throw std::runtime_error("the preconditioner is ml or poisson");
  auto counter = rcp(new Counter);

  // Runs a stepper from (u, lambda) until max u passes `bound`, and returns the last lambda.
  auto run = [&](const RCP<ParameterList>& all, const Epetra_Vector& u, double lambda,
                 double bound) {
    auto& nox = all->sublist("NOX");
    auto& printing = nox.sublist("Printing");
    auto& linear = nox.sublist("Direction").sublist("Newton").sublist("Linear Solver");
    NOX::Epetra::Vector start(u);
    RCP<NOX::Epetra::LinearSystem> system = rcp(new NOX::Epetra::LinearSystemAztecOO(
        printing, linear, RCP<NOX::Epetra::Interface::Jacobian>(problem), problem->jacobian,
        RCP<NOX::Epetra::Interface::Preconditioner>(inverse), RCP<Epetra_Operator>(inverse),
        start));
    LOCA::ParameterVector parameters;
    parameters.addParameter("lambda", lambda);
    parameters.addParameter("unused", 0);
    auto global = LOCA::createGlobalData(all, rcp(new LOCA::Epetra::Factory));
    auto group = rcp(new LOCA::Epetra::Group(global, printing, problem, start, system, parameters));
    auto converged = rcp(new NOX::StatusTest::NormF(tolerance, NOX::StatusTest::NormF::Unscaled));
    auto failed = rcp(new NOX::StatusTest::MaxIters(max_newton_steps));
    auto test = rcp(new NOX::StatusTest::Combo(NOX::StatusTest::Combo::OR, converged, failed));
    LOCA::Stepper stepper(global, group, rcp(new Above(*problem, bound)), test, all);
    stepper.run();
    if (converged->getStatus() != NOX::StatusTest::Converged)
      throw std::runtime_error("the last solve did not converge");
    const double last = stepper.getSolutionGroup()->getParam("lambda");
    LOCA::destroyGlobalData(global);
    return last;
  };

  run(settings(max_step, counter), Epetra_Vector(map), 0, goal == "start" ? -1 : last_max_u);
  if (goal == "curve") {
    problem->recording = false;
    auto all = settings(max_step, counter);
    ask_for_fold(*all, *problem);
    std::printf("fold %.17g\n", run(all, problem->top, problem->top_lambda, -1));
  }
  std::printf("newton %ld\nresiduals %ld\njacobians %ld\npreconditioner %ld\n", counter->steps,
              problem->residuals, problem->jacobians, inverse->applications);
}

int main(int argc, char** argv) {
  if (argc != 6) {
    std::fprintf(stderr, "usage: bratu2d start|curve SIDE TOLERANCE MAX_STEP ml|poisson\n");
    return 2;
  }
  MPI_Init(&argc, &argv);
  compare(argv[1], std::stoi(argv[2]), std::stod(argv[3]), std::stod(argv[4]), argv[5]);
  MPI_Finalize();
}
