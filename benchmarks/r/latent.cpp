// A latent Gaussian model for TMB: blocks of effects with sparse precisions, each with its own scale.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_SPARSE_MATRIX(design);     // a row for each cell, and a column for each random effect
  DATA_SPARSE_MATRIX(structure);  // block diagonal
  DATA_IVECTOR(block);            // 0 fixed, 1 and 2 the parts of BYM2, then a block a term
  DATA_IVECTOR(cell);
  DATA_VECTOR(y);
  DATA_VECTOR(size);              // variances, or trials
  DATA_INTEGER(counts);
  PARAMETER_VECTOR(effects);
  PARAMETER_VECTOR(log_sigma);    // BYM2's first
  PARAMETER(logit_phi);
  PARAMETER(logit_rho);

  vector<Type> sigma = exp(log_sigma);
  Type phi = invlogit(logit_phi);
  Type loss = (Type(log(100.0)) * sigma - log_sigma).sum() - log(phi * (1 - phi));

  vector<Type> scale(sigma.size() + 2);
  scale(0) = sqrt(1000.0);
  scale(1) = sigma(0) * sqrt(1 - phi);
  scale(2) = sigma(0) * sqrt(phi);
  for (int k = 1; k < sigma.size(); k++) scale(k + 2) = sigma(k);
  vector<Type> log_scale = log(scale), squares(scale.size());
  vector<Type> pressure = structure * effects;
  squares.setZero();
  for (int i = 0; i < effects.size(); i++) {
    squares(block(i)) += effects(i) * pressure(i);
    loss += log_scale(block(i));
  }
  loss += (squares / (scale * scale)).sum() / 2;

  vector<Type> eta = design * effects;
  if (!counts) {
    for (int i = 0; i < y.size(); i++) loss -= dnorm(y(i), eta(cell(i)), sqrt(size(i)), true);
    return loss;
  }
  Type total = exp(-logit_rho);
  vector<Type> a = total * invlogit(eta), b = total - a;
  vector<Type> log_beta = lgamma(a) + lgamma(b) - lgamma(total);
  for (int i = 0; i < y.size(); i++) {
    int c = cell(i);
    loss -= lgamma(a(c) + y(i)) + lgamma(b(c) + size(i) - y(i)) - lgamma(total + size(i));
    loss += log_beta(c);
  }
  return loss - dnorm(logit_rho, Type(0), Type(1 / sqrt(0.4)), true);
}
