//! Traces λ + x − x³ = 0 through its two folds, given nothing but F.

fn main() -> Result<(), pampac::Error> {
    let problem = pampac::from_fn(1, |x, lambda, f| f[0] = lambda + x[0] - x[0].powi(3));
    let config = pampac::Config::new(-6.0, 6.0);
    let curve = pampac::trace(problem, &[-2.0], -6.0, &config)?;
    for fold in curve.folds() {
        println!("fold at λ = {}", fold.lambda);
    }
    println!("{curve}");
    Ok(())
}
