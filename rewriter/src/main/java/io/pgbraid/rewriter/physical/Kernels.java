package io.pgbraid.rewriter.physical;

import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Predicate;

/**
 * Decides which calls the executor's own code computes exactly as PostgreSQL does. It follows PostgreSQL's rules for
 * implicit casts and result types, so a caller needs only the types of the leaves. The caller must make sure that a
 * name means the built-in of pg_catalog.
 */
public final class Kernels {
    private static final int JSON = 114;
    private static final int JSONB = 3802;

    private Kernels() {}

    /** The typed call, with any implicit casts added, or empty if a node must evaluate it. */
    public static Optional<Scalar> call(Kernel kernel, Scalar... arguments) {
        if (kernel == Kernel.IS_NULL && arguments.length == 1 && isNeverARow(arguments[0].type())) {
            return callIf(true, kernel, List.of(arguments), ColumnType.BOOLEAN);
        }
        List<NativeType> types = new ArrayList<>();
        for (Scalar argument : arguments) {
            NativeType type = argument.type().nativeType();
            if (type == null) {
                return Optional.empty();
            }
            types.add(type);
        }
        return types.size() == kernel.arity() ? resolve(kernel, List.of(arguments), types) : Optional.empty();
    }

    /** IS NULL looks inside a row, which any other type of unknown make might be. */
    private static boolean isNeverARow(ColumnType type) {
        return Shipment.isBinary(type)
                || type.oid() == JSON
                || type.oid() == JSONB
                || type.name().endsWith("[]");
    }

    private static Optional<Scalar> resolve(Kernel kernel, List<Scalar> arguments, List<NativeType> types) {
        NativeType first = types.get(0);
        NativeType last = types.get(types.size() - 1);
        return switch (kernel) {
            case ADD, SUBTRACT, MULTIPLY, DIVIDE, MODULO, NEGATE, ABS ->
                commonNumber(first, last)
                        .filter(type -> kernel != Kernel.MODULO || !type.isFloat())
                        .map(type -> new Scalar.Call(kernel, castAll(arguments, type), type.type()));
            case EQUAL, NOT_EQUAL, IS_DISTINCT -> comparison(kernel, arguments, types, ColumnType::hasNativeEquality);
            case LESS, LESS_OR_EQUAL, GREATER, GREATER_OR_EQUAL ->
                comparison(kernel, arguments, types, ColumnType::hasNativeOrder);
            case ROUND ->
                callIf(
                        first == NativeType.NUMERIC && last == NativeType.INTEGER,
                        kernel,
                        arguments,
                        ColumnType.NUMERIC);
            case NOT, IS_TRUE -> callIf(first == NativeType.BOOLEAN, kernel, arguments, ColumnType.BOOLEAN);
            case IS_NULL -> callIf(true, kernel, arguments, ColumnType.BOOLEAN);
            case YEAR -> callIf(first == NativeType.DATE, kernel, arguments, ColumnType.NUMERIC);
            case CONCATENATE ->
                first.isString() && last.isString()
                        ? sharedText(arguments)
                                .map(type -> new Scalar.Call(kernel, castAll(arguments, NativeType.TEXT), type))
                        : Optional.empty();
            case LIKE ->
                first.isString() && last == NativeType.TEXT
                        ? sharedText(arguments)
                                .filter(ColumnType::hasNativeEquality)
                                .map(type -> new Scalar.Call(kernel, arguments, ColumnType.BOOLEAN))
                        : Optional.empty();
        };
    }

    /** Whether the executor converts between these types itself. */
    public static boolean canCast(ColumnType from, ColumnType to) {
        NativeType source = from.nativeType();
        NativeType target = to.nativeType();
        if (from.oid() == to.oid() && from.name().equals(to.name())) {
            return true;
        }
        // A name of its own marks a domain, whose constraints only a node can check.
        boolean plain = target != null && (to.name().equals(target.type().name()) || isBuiltinSpelling(to.name()));
        if (source == null || target == null || !plain || to.modifier() >= 0) {
            return false;
        }
        if (source.isString()) {
            return target.isString();
        }
        return source == target
                || (source.isNumber() && !source.isFloat() && target.isNumber())
                || (source == NativeType.REAL && target == NativeType.DOUBLE);
    }

    private static boolean isBuiltinSpelling(String name) {
        return Set.of("text", "bpchar", "character varying", "int2", "int4", "int8", "float4", "float8", "date")
                .contains(name.replace("pg_catalog.", ""));
    }

    private static Optional<Scalar> comparison(
            Kernel kernel, List<Scalar> arguments, List<NativeType> types, Predicate<ColumnType> isExact) {
        NativeType left = types.get(0);
        NativeType right = types.get(1);
        if (left.isString() && right.isString()) {
            boolean padded = types.contains(NativeType.BPCHAR) && !types.contains(NativeType.TEXT);
            List<Scalar> operands = castAll(arguments, padded ? NativeType.BPCHAR : NativeType.TEXT);
            return sharedText(arguments)
                    .filter(isExact)
                    .map(type -> new Scalar.Call(kernel, operands, ColumnType.BOOLEAN));
        }
        Optional<NativeType> common = left == right ? Optional.of(left) : commonNumber(left, right);
        return common.map(type -> new Scalar.Call(kernel, castAll(arguments, type), ColumnType.BOOLEAN));
    }

    /** Type text under the one collation of two arguments. A constant with none takes the other's. */
    private static Optional<ColumnType> sharedText(List<Scalar> arguments) {
        List<Optional<Collation>> collations = arguments.stream()
                .filter(argument -> argument.type().collation() != null
                        || !(argument instanceof Scalar.Constant || argument instanceof Scalar.Bound))
                .map(argument -> Optional.ofNullable(argument.type().collation()))
                .distinct()
                .toList();
        return collations.size() > 1
                ? Optional.empty()
                : Optional.of(ColumnType.TEXT.withCollation(
                        collations.isEmpty() ? null : collations.get(0).orElse(null)));
    }

    private static Optional<NativeType> commonNumber(NativeType left, NativeType right) {
        if (!left.isNumber() || !right.isNumber()) {
            return Optional.empty();
        }
        if (left != right && (left.isFloat() || right.isFloat())) {
            return Optional.of(NativeType.DOUBLE);
        }
        return Optional.of(left.compareTo(right) > 0 ? left : right);
    }

    private static List<Scalar> castAll(List<Scalar> arguments, NativeType target) {
        return arguments.stream()
                .map(argument -> argument.type().oid() == target.oid()
                        ? argument
                        : new Scalar.Cast(
                                argument,
                                target.type().withCollation(argument.type().collation())))
                .toList();
    }

    private static Optional<Scalar> callIf(boolean exact, Kernel kernel, List<Scalar> arguments, ColumnType type) {
        return exact ? Optional.of(new Scalar.Call(kernel, arguments, type)) : Optional.empty();
    }
}
