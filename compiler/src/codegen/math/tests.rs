//! Machine code of every width, for old and new processors, gives the bits that the routines give on plain doubles.

use super::emit;
use crate::ir::Math;
use crate::math::tests::inputs::{between, edges, magnitudes};
use crate::math::tests::{binary, is_same, unary};
use crate::math::{atan, cos, erf, exp, log, log2, log10, normal_cdf, normal_inverse, pow, rand, remainder, sin, tanh};
use inkwell::attributes::AttributeLoc;
use inkwell::context::Context;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{CodeModel, InitializationConfig, RelocMode, Target, TargetMachine};
use inkwell::types::BasicTypeEnum;
use inkwell::values::BasicValue;
use inkwell::{AddressSpace, OptimizationLevel};

extern "C" fn library_sin(x: f64) -> f64 {
    x.sin()
}

extern "C" fn library_cos(x: f64) -> f64 {
    x.cos()
}

extern "C" fn library_fmod(x: f64, y: f64) -> f64 {
    x % y
}

fn assert_compiled_agrees(routine: Math, arity: usize, expected: impl Fn(f64, f64) -> f64) {
    Target::initialize_native(&InitializationConfig::default()).unwrap();
    let everyday = between(-20.0, 20.0).zip(between(-9.0, 9.0));
    let arguments = Vec::from_iter(everyday.chain(magnitudes(-60.0, 60.0).zip(between(0.0, 3.0))).chain(edges()));
    let host = TargetMachine::get_host_cpu_features().to_string();
    for (width, features) in [(1, &*host), (1, ""), (4, ""), (8, &host), (32, &host)] {
        for (&(x, y), actual) in arguments.iter().zip(run(routine, arity, width, features, &arguments)) {
            assert!(is_same(actual, expected(x, y)), "{routine:?}({x:e}, {y:e}) is {actual:e} at width {width}");
        }
    }
}

fn run(routine: Math, arity: usize, width: usize, features: &str, arguments: &[(f64, f64)]) -> Vec<f64> {
    let context = Context::create();
    let (module, builder) = (context.create_module("test"), context.create_builder());
    let double = context.f64_type();
    let lanes: BasicTypeEnum = if width == 1 { double.into() } else { double.vec_type(width as u32).into() };
    let signature = context.void_type().fn_type(&[context.ptr_type(AddressSpace::default()).into(); 2], false);
    let function = module.add_function("test", signature, None);
    function.add_attribute(AttributeLoc::Function, context.create_string_attribute("target-features", features));
    builder.position_at_end(context.append_basic_block(function, "entry"));
    let places = Vec::from_iter(function.get_param_iter().map(|place| place.into_pointer_value()));
    let loaded = Vec::from_iter(places.iter().map(|&place| builder.build_load(lanes, place, "").unwrap()));
    loaded.iter().for_each(|load| load.as_instruction_value().unwrap().set_alignment(8).unwrap());
    let result = emit(&context, &module, &builder, routine, &loaded[..arity]);
    builder.build_store(places[0], result).unwrap().set_alignment(8).unwrap();
    builder.build_return(None).unwrap();
    module.verify().unwrap();

    let (triple, level) = (TargetMachine::get_default_triple(), OptimizationLevel::Default);
    let target = Target::from_triple(&triple).unwrap();
    let machine = target.create_target_machine(&triple, "", features, level, RelocMode::PIC, CodeModel::Default);
    module.run_passes("default<O2>", &machine.unwrap(), PassBuilderOptions::create()).unwrap();
    let engine = module.create_jit_execution_engine(level).unwrap();
    let library = [("sin", library_sin as *const ()), ("cos", library_cos as _), ("fmod", library_fmod as _)];
    for (name, address) in library {
        if let Some(declared) = module.get_function(&format!("xt_math_{name}")) {
            engine.add_global_mapping(&declared, address as usize);
        }
    }

    // SAFETY: this is the signature that the function was given above.
    let compiled = unsafe { engine.get_function::<unsafe extern "C" fn(*mut f64, *const f64)>("test") }.unwrap();
    let (mut xs, mut ys): (Vec<f64>, Vec<f64>) = arguments.iter().copied().chain(vec![(0.0, 0.0); width]).unzip();
    for (x, y) in xs.chunks_exact_mut(width).zip(ys.chunks_exact_mut(width)) {
        // SAFETY: the function touches `width` doubles at each address.
        unsafe { compiled.call(x.as_mut_ptr(), y.as_ptr()) };
    }
    xs
}

#[test]
fn every_width_gives_the_same_bits() {
    assert_compiled_agrees(Math::Exp, 1, unary(exp));
    assert_compiled_agrees(Math::Log, 1, unary(log));
    assert_compiled_agrees(Math::Sin, 1, unary(sin));
    assert_compiled_agrees(Math::Cos, 1, unary(cos));
    assert_compiled_agrees(Math::Log2, 1, unary(log2));
    assert_compiled_agrees(Math::Log10, 1, unary(log10));
    assert_compiled_agrees(Math::Tanh, 1, unary(tanh));
    assert_compiled_agrees(Math::Atan, 1, unary(atan));
    assert_compiled_agrees(Math::Erf, 1, unary(erf));
    assert_compiled_agrees(Math::NormalCdf, 1, unary(normal_cdf));
    assert_compiled_agrees(Math::NormalInv, 1, unary(normal_inverse));
    assert_compiled_agrees(Math::Power, 2, binary(pow));
    assert_compiled_agrees(Math::Remainder, 2, binary(remainder));
    assert_compiled_agrees(Math::Rand, 2, binary(rand));
    assert_compiled_agrees(Math::Scalar("sin", 1), 1, |x, _| x.sin());
    assert_compiled_agrees(Math::Scalar("fmod", 2), 2, |x, y| x % y);
}
