use clap::Args;

use super::feed::FileArgs;
use super::{Outcome, output};
use crate::estimate::plan::fit_prior;

#[derive(Args)]
pub struct FitPlanArgs {
    #[command(flatten)]
    file: FileArgs,
}

/// One line for each length of wait.
pub fn run(args: &FitPlanArgs) -> Outcome {
    let file = args.file.read()?;
    if let Some(gap) = file.first_gap() {
        return Err(format!("{gap}, and a fit needs consecutive blocks").into());
    }
    let price = |block: &crate::event::Block| {
        block.price.map(|price| price.0).ok_or(format!("block {} has no price", block.height))
    };
    let prices = file.blocks.iter().map(price).collect::<Result<Vec<u64>, _>>()?;
    let rows = fit_prior(&prices)?.iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>()?;
    output::print(&format!("[\n{}\n]\n", rows.join(",\n")))
}
