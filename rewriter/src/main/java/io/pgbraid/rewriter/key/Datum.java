package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.value.Parameter;
import java.nio.charset.Charset;
import java.util.Optional;

/**
 * The value of a constant expression. Every operation is empty where PostgreSQL would fail, and where it is not certain
 * what PostgreSQL would do.
 */
sealed interface Datum {

    /** What an explicit cast gives. */
    Optional<Typed> as(KeyType target);

    /** As the result of a subquery, where a value that has no type yet becomes text. */
    default Optional<Typed> resolved() {
        return this instanceof Typed typed ? Optional.of(typed) : as(KeyType.TEXT);
    }

    /** A string literal, NULL or a parameter, which takes its type from what is around it. */
    record Untyped(Parameter value, Charset charset) implements Datum {
        @Override
        public Optional<Typed> as(KeyType target) {
            byte[] bytes = value.value();
            return (bytes == null
                            ? Optional.of(ShardKey.NULL)
                            : target.fromWire(target.oid(), value.binary(), bytes, charset, -1))
                    .flatMap(key -> Typed.of(target, key));
        }
    }

    record Typed(KeyType type, ShardKey value) implements Datum {

        /** Empty if an integer is out of the type's range. */
        static Optional<Typed> of(KeyType type, ShardKey value) {
            long number = value instanceof ShardKey.Whole whole ? whole.value() : 0;
            boolean fits = type == KeyType.SMALLINT
                    ? number == (short) number
                    : type != KeyType.INTEGER || number == (int) number;
            return fits ? Optional.of(new Typed(type, value)) : Optional.empty();
        }

        static Typed text(String value) {
            return new Typed(KeyType.TEXT, new ShardKey.Text(value));
        }

        boolean isNull() {
            return value instanceof ShardKey.Null;
        }

        @Override
        public Optional<Typed> as(KeyType target) {
            if (type.hashesLike(target)) {
                return of(target, value);
            }
            if (!type.isString() && !target.isString()) {
                return Optional.empty();
            }
            return isNull()
                    ? of(target, value)
                    : printed().flatMap(text -> target.fromText(text, -1)).flatMap(key -> of(target, key));
        }

        /** Empty for NULL, and for a time, whose text depends on the session. */
        Optional<String> printed() {
            if (value instanceof ShardKey.Whole whole && type.isInteger()) {
                return Optional.of(Long.toString(whole.value()));
            }
            if (value instanceof ShardKey.Uuid uuid) {
                return Optional.of(uuid.value().toString());
            }
            return value instanceof ShardKey.Text text ? Optional.of(text.value()) : Optional.empty();
        }
    }
}
