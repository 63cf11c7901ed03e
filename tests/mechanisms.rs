//! Properties of the fee rules, through the library's public interface.

use feecast::event::{Block, DaCosts, MempoolUpdate, Transaction};
use feecast::mechanism::{
    BasePrice, Market, Mechanism, Setup, acp77, acp176, acp194, aimd, eip1559, fuel_v0, fuel_v1, kaspa, tiered,
};
use feecast::units::{Amount, Gas, Price, Wide};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

/// Of any magnitude, with the extremes likely.
fn amount() -> impl Strategy<Value = u64> {
    prop_oneof![8 => (any::<u64>(), 0..64_u32).prop_map(|(bits, shift)| bits >> shift), 1 => 0..3_u64, 1 => Just(u64::MAX)]
}

fn amounts<const N: usize>() -> impl Strategy<Value = [u64; N]> {
    prop::array::uniform(amount())
}

fn start<R: Setup>(params: Value, initial: Value) -> Option<R> {
    R::start(&serde_json::from_value(params).unwrap(), &serde_json::from_value(initial).unwrap()).ok()
}

fn block(fields: Value) -> Block {
    let mut fields = fields;
    fields["height"] = 1.into();
    serde_json::from_value(fields).unwrap()
}

fn boxed<R: Setup + Mechanism + 'static>(params: Value, initial: Value) -> Option<Box<dyn Mechanism>> {
    Some(Box::new(start::<R>(params, initial)?))
}

/// Every rule that takes these numbers as its settings.
fn rules([a, b, c, d, e]: [u64; 5]) -> Vec<Box<dyn Mechanism>> {
    let fuel = json!({"gas_price_factor": a, "min_da_gas_price": b.min(c), "max_da_gas_price": b.max(c),
        "max_da_gas_price_change_percent": d % 300, "exec_gas_price_change_percent": e % 300, "da_p_component": a as i64, "da_d_component": -1});
    let unit = if e % 2 == 0 { "seconds" } else { "milliseconds" };
    let all = [
        boxed::<eip1559::Eip1559>(
            json!({"elasticity": a, "denominator": b, "min_price": c.min(d)}),
            json!({"price": d}),
        ),
        boxed::<aimd::Aimd>(json!({}), json!({"base_price": a})),
        boxed::<acp176::Acp176>(
            json!({"time_unit": unit}),
            json!({"timestamp": 0, "capacity": a, "excess": b, "target_excess": c}),
        ),
        boxed::<acp194::Acp194>(
            json!({"target": a, "target_to_excess_scaling": b, "min_price": c}),
            json!({"timestamp": 0, "excess": d}),
        ),
        boxed::<acp77::Acp77>(
            json!({"capacity": a, "target": b, "min_price": c, "excess_conversion_constant": d}),
            json!({"timestamp": 0, "validators": a, "excess": e}),
        ),
        boxed::<fuel_v0::FuelV0>(
            json!({"min_exec_gas_price": a, "exec_gas_price_change_percent": b}),
            json!({"exec_gas_price": c}),
        ),
        boxed::<fuel_v1::FuelV1>(fuel, json!({"exec_gas_price": d, "da_gas_price": e})),
        boxed::<tiered::Tiered>(
            json!({"block_size": a, "target_tx_count_per_tier": b, "price_rule": "reference", "tier_frequency": 2}),
            json!({}),
        ),
    ];
    all.into_iter().flatten().collect()
}

/// Applies the blocks that the rule takes, checking each price against the bounds at the start.
fn assert_bounded<R: Mechanism + BasePrice + Clone>(rule: R, blocks: &[Block], between: impl Fn(&mut R)) {
    let (mut later, mut applied) = (rule.clone(), 0);
    for block in blocks {
        if later.apply(block).is_ok() {
            applied += 1;
            between(&mut later);
            let (floor, price, ceiling) = (rule.floor(applied), later.price(), rule.ceiling(applied));
            assert!(floor <= price && price <= ceiling, "{floor} <= {price} <= {ceiling} after {applied} blocks");
        }
    }
}

/// Sixteenths of a block, with empty and full ones likely.
fn loads() -> impl Strategy<Value = Vec<(u64, u64)>> {
    prop::collection::vec((prop_oneof![Just(0), Just(16), Just(16), 0..=16_u64], 0..8000_u64), 1..30)
}

fn share(of: u64, sixteenths: u64) -> u64 {
    (u128::from(of) * u128::from(sixteenths) / 16) as u64
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(176), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_input_panics_and_a_refusal_changes_nothing(settings in amounts::<5>(), blocks in prop::collection::vec((amounts::<6>(), any::<u8>()), 1..6)) {
        for mut rule in rules(settings) {
            for &([a, b, c, d, e, f], present) in &blocks {
                let maybe = |bit: u8, value: u64| (present >> bit & 1 == 1).then_some(value);
                let block = block(json!({
                    "timestamp": a, "used": b, "capacity": c, "validators": d, "bytes": e, "feeWei": f, "tierUsage": [b],
                    "price": maybe(0, d), "extDataGasUsed": maybe(1, e), "desiredTargetExcess": maybe(2, f),
                    "target": maybe(3, d), "targetToExcessScaling": maybe(4, e), "minPrice": maybe(5, f),
                }));
                let before = rule.variables();
                if rule.apply(&block).is_err() {
                    prop_assert_eq!(rule.variables(), before);
                }
                rule.idle_until(u128::from(f));
                if let Market::BasePrice(rule) = rule.market() {
                    prop_assert!(rule.floor(7) <= rule.ceiling(7));
                    prop_assert!(rule.floor(0) == rule.price() && rule.ceiling(0) == rule.price());
                    let _ = (rule.worst_case(7), rule.steepest_rise(2), rule.steepest_fall(e), rule.minimum());
                }
            }
        }
    }

    #[test]
    fn bounds_hold_for_rules_that_count_blocks(price in amount(), elasticity in 1..9_u64, denominator in 1..300_u64, capacity in 40..u64::MAX >> 24, loads in loads()) {
        let blocks: Vec<Block> = loads.iter().map(|&(load, jitter)| {
            let capacity = capacity + jitter % 7;
            block(json!({"used": share(capacity, load), "capacity": capacity, "bytes": jitter, "feeWei": jitter}))
        }).collect();
        let mut rule: eip1559::Eip1559 = start(json!({"elasticity": elasticity, "denominator": denominator}), json!({"price": price})).unwrap();
        rule.apply(&blocks[0]).unwrap();
        assert_bounded(rule, &blocks, |_| ());
        assert_bounded(start::<aimd::Aimd>(json!({"window": elasticity}), json!({"base_price": price.max(1)})).unwrap(), &blocks, |_| ());
        assert_bounded(start::<fuel_v0::FuelV0>(json!({"exec_gas_price_change_percent": denominator}), json!({"exec_gas_price": price})).unwrap(), &blocks, |_| ());

        let initial = json!({"exec_gas_price": price, "da_gas_price": 1610, "known_da_cost": "1000000000000000000000"});
        let record = DaCosts { from_height: 1, to_height: 1, bytes: Gas(1), cost_wei: Wide(price.into()) };
        assert_bounded(start::<fuel_v1::FuelV1>(json!({}), initial).unwrap(), &blocks, |rule| (0..elasticity).for_each(|_| rule.record_da_costs(&record).unwrap()));
    }

    #[test]
    fn bounds_hold_for_rules_that_count_time(excess in prop_oneof![amount(), 0..9_000_000_000_u64], vote in 0..1_100_000_000_u64, loads in loads()) {
        let times = loads.iter().scan(0, |time, (_, gap)| Some(std::mem::replace(time, *time + gap) + gap));
        let timed: Vec<(u64, u64)> = times.zip(&loads).map(|(time, (load, _))| (time, *load)).collect();

        // Each block takes its share of whatever the bucket holds by then.
        let rule: acp176::Acp176 = start(json!({}), json!({"timestamp": 0, "capacity": vote, "excess": excess, "target_excess": vote})).unwrap();
        let blocks: Vec<Block> = timed.iter().scan(rule, |rule, &(time, load)| {
            rule.idle_until(time.into());
            let bucket = rule.variables()["capacity"].as_str().unwrap().parse().unwrap();
            let block = block(json!({"timestampMs": time, "used": share(bucket, load), "desiredTargetExcess": time % 2 * u64::MAX}));
            rule.apply(&block).unwrap();
            Some(block)
        }).collect();
        assert_bounded(rule, &blocks, |_| ());

        let blocks: Vec<Block> = timed.iter().map(|&(time, load)| block(json!({"timestampMs": time, "used": share(20_000_000, load), "validators": share(20_000, load)}))).collect();
        assert_bounded(start::<acp194::Acp194>(json!({"min_price": vote + 1}), json!({"timestamp": 0, "excess": excess})).unwrap(), &blocks, |_| ());
        assert_bounded(start::<acp77::Acp77>(json!({"excess_conversion_constant": vote + 1}), json!({"timestamp": 0, "validators": 0, "excess": excess})).unwrap(), &blocks, |_| ());
    }

    #[test]
    fn an_oscillating_minimum_never_wears_the_price_down(low in 1..2_000_000_000_u64, step in amount(), excess in 0..3_000_000_000_u64, loads in loads()) {
        let mut still: acp194::Acp194 = start(json!({"min_price": low}), json!({"timestamp": 0, "excess": excess})).unwrap();
        let (mut oscillating, mut time) = (still, 0);
        for (index, (load, gap)) in loads.into_iter().enumerate() {
            time += gap;
            let mut block = block(json!({"timestampMs": time, "used": share(20_000_000, load)}));
            still.apply(&block).unwrap();
            block.min_price = Some(Price(if index % 2 == 0 { low.saturating_add(step) } else { low }));
            oscillating.apply(&block).unwrap();
            prop_assert!(oscillating.price() >= still.price());
        }
    }

    #[test]
    fn rent_by_runs_equals_rent_by_seconds([min_price, constant, excess, balance] in amounts::<4>(), validators in 0..=20_000_u64, seconds in 0..300_u64) {
        let params = json!({"min_price": min_price, "excess_conversion_constant": constant.max(1)});
        let rule: acp77::Acp77 = start(params, json!({"timestamp": 0, "validators": validators, "excess": excess})).unwrap();
        let mut later = rule;
        let totals: Vec<u128> = (1..=seconds).scan(0, |total, second| {
            later.idle_until(u128::from(second) * 1000);
            *total += u128::from(later.price().0);
            Some(*total)
        }).collect();
        prop_assert_eq!(u128::from(rule.cost(seconds).run()), totals.last().map_or(0, |total| *total.min(&u64::MAX.into())));
        prop_assert_eq!(rule.runway(Amount(balance), seconds).run(), totals.partition_point(|total| *total <= balance.into()) as u64);
        prop_assert!(rule.runway(Amount(balance), u64::MAX).work() > 0 && rule.cost(u64::MAX).work() > 0);
    }

    #[test]
    fn kaspa_forgets_an_outlier_exactly_and_refuses_whole(transactions in prop::collection::vec((amount(), 1..=500_000_u64), 1..40), bad_mass in prop_oneof![Just(0), 500_001..u64::MAX]) {
        let transaction = |id: &str, fee, mass| Transaction { id: id.into(), fee: Amount(fee), mass: Gas(mass) };
        let mut rule: kaspa::Kaspa = start(json!({}), json!({})).unwrap();
        let all = transactions.iter().enumerate().map(|(id, &(fee, mass))| transaction(&id.to_string(), fee, mass));
        rule.update(&MempoolUpdate::whole(all.collect())).unwrap();
        let before = (rule.variables(), rule.curve());
        prop_assert!(rule.update(&MempoolUpdate::delta(vec![transaction("x", 1, 1), transaction("y", 1, bad_mass)], vec!["0".into()])).is_err());
        prop_assert_eq!(&(rule.variables(), rule.curve()), &before);

        // Both twins see a transaction of one mass come and go, so their average masses agree.
        let mut twin = rule.clone();
        for (rule, fee) in [(&mut rule, u64::MAX), (&mut twin, 0)] {
            rule.update(&MempoolUpdate::delta(vec![transaction("x", fee, 1)], vec![])).unwrap();
            rule.update(&MempoolUpdate::delta(vec![], vec!["x".into()])).unwrap();
        }
        prop_assert_eq!(rule.curve(), twin.curve());
    }

    #[test]
    fn a_refused_cost_record_changes_nothing([from_height, to_height, bytes, cost] in amounts::<4>()) {
        let mut rule: fuel_v1::FuelV1 = start(json!({}), json!({"exec_gas_price": 1000, "da_gas_price": 2000})).unwrap();
        rule.apply(&block(json!({"used": 1, "capacity": 2, "bytes": cost, "feeWei": 5}))).unwrap();
        let before = rule.variables();
        let refused = rule.record_da_costs(&DaCosts { from_height, to_height, bytes: Gas(bytes), cost_wei: Wide(u128::from(cost) << 64) }).is_err();
        prop_assert!(!refused || rule.variables() == before);
    }
}
