//! The fee rules, each beside a plain baseline that works the way its upstream does.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hint::black_box;

use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use feecast::event::{Block, DaCosts, MempoolUpdate, Transaction};
use feecast::mechanism::{BasePrice, Mechanism, Setup, acp77, acp176, acp194, fuel_v1, kaspa};
use feecast::units::{Amount, Gas, Price, Wide};
use ruint::aliases::U256;

/// As in the binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const YEAR: u64 = 31_536_000;

/// The series in 256 bits throughout.
fn wide_exponential(factor: u64, excess: u64, k: u64) -> u64 {
    let (excess, k) = (U256::from(excess), U256::from(k));
    let (mut term, mut sum, mut index) = (U256::from(factor) * k, U256::ZERO, U256::ONE);
    while !term.is_zero() && sum < k << 64 {
        sum += term;
        term = term * excess / k / index;
        index += U256::ONE;
    }
    (sum / k).saturating_to()
}

fn avalanche(criterion: &mut Criterion) {
    let initial = acp176::Initial::new(0, Gas(10_000_000), Gas(3_600_000_000), Amount(23_258_160));
    let rule = acp176::Acp176::start(&Default::default(), &initial).unwrap();
    let block = Block::new(1, Gas(3_000_000), Gas(20_000_000)).at_ms(2000);
    criterion.bench_function("acp176/block and price", |bench| {
        bench.iter(|| {
            let mut rule = *black_box(&rule);
            (rule.apply(black_box(&block)).unwrap(), rule.price())
        });
    });
    criterion.bench_function("acp176/baseline: two prices in 256 bits", |bench| {
        bench.iter(|| {
            [3_596_000_000, 3_599_000_000].map(|excess| wide_exponential(1, black_box(excess), black_box(174_000_000)))
        });
    });

    let mut params = acp194::Params::default();
    params.min_price = Price(1_000_000_000);
    let rule = acp194::Acp194::start(&params, &acp194::Initial::new(0, Price(1))).unwrap();
    let block = Block::new(1, Gas(21_000), Gas(20_000_000)).at_ms(2000);
    criterion.bench_function("acp194/block at the minimum", |bench| {
        bench.iter(|| {
            let mut rule = *black_box(&rule);
            (rule.apply(black_box(&block)).unwrap(), rule.price())
        });
    });
    criterion.bench_function("acp194/baseline: one bisection", |bench| {
        let too_low = |excess: u64| wide_exponential(1, excess, black_box(87_000_000)) < 1_000_000_000;
        bench.iter(|| {
            (0..64).rev().fold(0, |excess, bit| if too_low(excess | 1 << bit) { excess | 1 << bit } else { excess })
        });
    });

    let rule = acp77::Acp77::start(&Default::default(), &acp77::Initial::new(0, 10_100, Gas(1_000_000_000))).unwrap();
    criterion.bench_function("acp77/cost of a year", |bench| bench.iter(|| rule.cost(black_box(YEAR)).run()));
    criterion.bench_function("acp77/runway of a year", |bench| {
        bench.iter(|| rule.runway(black_box(Amount(u64::MAX)), YEAR).run())
    });
    criterion.bench_function("acp77/baseline: a thousandth of its seconds", |bench| {
        let price = |second: u64| wide_exponential(512, 1_000_000_000 + 100 * second, black_box(1_246_488_515));
        bench.iter(|| (1..=YEAR).step_by(1000).map(price).sum::<u64>());
    });
}

fn fuel(criterion: &mut Criterion) {
    const BLOCKS_PER_RECORD: u64 = 1000;
    let mut rule =
        fuel_v1::FuelV1::start(&Default::default(), &fuel_v1::Initial::new(Price(1000), Price(1000))).unwrap();
    let mut block = Block::new(0, Gas(0), Gas(42_000_000));
    (block.bytes, block.fee_wei) = (Some(Gas(20_000)), Some(Wide(40_000_000_000_000)));
    criterion.bench_function("fuel-v1/block", |bench| {
        bench.iter(|| {
            (block.height, block.used) = (block.height + 1, Some(Gas(block.height * 7_777_777 % 42_000_000)));
            if block.height.is_multiple_of(BLOCKS_PER_RECORD) {
                rule.record_da_costs(&DaCosts {
                    from_height: 0,
                    to_height: block.height,
                    bytes: Gas(9_000_000),
                    cost_wei: Wide(1 << 54),
                })
                .unwrap();
            }
            rule.apply(black_box(&block)).unwrap()
        });
    });
    let (mut unrecorded, mut height) = (BTreeMap::new(), 0_u64);
    criterion.bench_function("fuel-v1/baseline: its map of blocks alone", |bench| {
        bench.iter(|| {
            height += 1;
            (unrecorded.insert(height, 20_000_u64), unrecorded.remove(&height.saturating_sub(BLOCKS_PER_RECORD)))
        });
    });
}

fn kaspa(criterion: &mut Criterion) {
    let transaction = |index: u64| {
        let scrambled = index.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Transaction {
            id: format!("{scrambled:064x}"),
            fee: Amount(200_000 + (scrambled >> 40)),
            mass: Gas(1500 + scrambled % 3000),
        }
    };
    let empty = kaspa::Kaspa::start(&Default::default(), &Default::default()).unwrap();
    let mut group = criterion.benchmark_group("kaspa");
    group.sample_size(10);
    let million = MempoolUpdate::delta((0..1_000_000).map(transaction).collect(), Vec::new());
    let filled = |mut rule: kaspa::Kaspa, update: &MempoolUpdate| rule.update(update).map(|()| rule).unwrap();
    group.bench_function("insert a million", |bench| {
        bench.iter_batched(|| empty.clone(), |rule| filled(rule, &million), BatchSize::PerIteration)
    });
    group.bench_function("baseline: a hash map and an ordered set", |bench| {
        bench.iter_with_large_drop(|| {
            let (mut by_id, mut ranked) = (HashMap::new(), BTreeSet::new());
            for Transaction { id, fee, mass } in &million.add {
                by_id.insert(id.clone(), (fee.0, mass.0));
                ranked.insert(((fee.0 as f64 / mass.0 as f64).to_bits(), fee.0, mass.0));
            }
            (by_id, ranked)
        });
    });
    for size in [100_000, 1_000_000] {
        let rule = filled(empty.clone(), &MempoolUpdate::delta(million.add[..size].to_vec(), Vec::new()));
        let delta = MempoolUpdate::delta(vec![transaction(1 << 40)], vec![million.add[0].id.clone()]);
        group.bench_function(format!("delta and curve among {size}"), |bench| {
            bench.iter(|| filled(rule.clone(), &delta).curve())
        });
    }
}

criterion_group!(benches, avalanche, fuel, kaspa);
criterion_main!(benches);
