package io.pgbraid.executor;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.physical.NativeType;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.util.EnumSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.Random;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Tables of edge cases and seeded random values of each native type. */
final class Samples {
    private static final int RANDOM_VALUES = 14;
    private static final Set<NativeType> CREATED = EnumSet.noneOf(NativeType.class);

    private Samples() {}

    /** The name of a table with columns id and v. */
    static String table(NativeType type) {
        String name = "sample_" + type.name().toLowerCase(Locale.ROOT);
        if (CREATED.add(type)) {
            Random random = new Random(Long.getLong("seed", 1) + type.ordinal());
            String values = Stream.concat(
                            Stream.of(edges(type).split(",", -1)),
                            Stream.generate(() -> random(type, random)).limit(RANDOM_VALUES))
                    .map(Quoting::literal)
                    .collect(Collectors.joining(", "));
            Database.PLAIN.run(
                    "CREATE TABLE %s AS SELECT id::int, v::%s FROM unnest(ARRAY[NULL, %s]) WITH ORDINALITY s (v, id)"
                            .formatted(name, type.type().name(), values));
        }
        return name;
    }

    private static String edges(NativeType type) {
        return switch (type) {
            case BOOLEAN -> "t,f";
            case SMALLINT -> "0,1,-1,7,32767,-32768";
            case INTEGER -> "0,1,-1,-3,2,20,32768,2147483647,-2147483648";
            case BIGINT -> "0,1,-1,10,2147483648,9007199254740993,9223372036854775807,-9223372036854775808";
            case NUMERIC ->
                "0,0.000,1,1.00,-1,0.5,-2.5,9999,10000,0.0001,0.00009999,NaN,Infinity,-Infinity,1e19,1e-20,1e-140,1e400,"
                        + "9223372036854775807,-9223372036854775808,922337203685477580.75,1.0000000000000000000000";
            case REAL -> "0,-0,1,-1.5,NaN,Infinity,-Infinity,3.4e38,1e-45";
            case DOUBLE -> "0,-0,1,-1.5,NaN,Infinity,-Infinity,1.7e308,5e-324,9007199254740992";
            case TEXT, VARCHAR, BPCHAR -> ", ,a,a ,a\t,A,é,😀,\uFFFD,%,_,a%,%a%,\\%,__";
            case BYTEA -> ",\\x00,\\x20,\\xff";
            case UUID -> "00000000-0000-0000-0000-000000000000,ffffffff-ffff-ffff-ffff-ffffffffffff";
            case DATE -> "infinity,-infinity,0001-01-01,0001-12-31 BC,4713-01-01 BC,5874897-12-31,1999-12-31";
            case TIME -> "00:00,24:00";
            case TIMESTAMP, TIMESTAMPTZ ->
                "infinity,-infinity,0044-03-15 12:00:00.5 BC,294276-12-31 23:59:59.999999,1999-12-31 23:59:59.00001";
        };
    }

    private static String random(NativeType type, Random random) {
        String time = "%02d:%02d:%02d.%d"
                .formatted(random.nextInt(24), random.nextInt(60), random.nextInt(60), random.nextInt(999));
        String date =
                java.time.LocalDate.ofEpochDay(random.nextInt(-90_000, 90_000)).toString();
        return switch (type) {
            case BOOLEAN -> String.valueOf(random.nextBoolean());
            case SMALLINT -> String.valueOf((short) random.nextInt() >> random.nextInt(16));
            case INTEGER -> String.valueOf(random.nextInt() >> random.nextInt(32));
            case BIGINT -> String.valueOf(random.nextLong() >> random.nextInt(64));
            case NUMERIC -> {
                BigInteger digits = new BigInteger(random.nextInt(1, 90), random);
                yield new BigDecimal(random.nextBoolean() ? digits : digits.negate(), random.nextInt(-3, 22))
                        .toString();
            }
            case REAL, DOUBLE -> String.valueOf(random.nextGaussian() * Math.pow(10, random.nextInt(-25, 25)));
            case TEXT, VARCHAR, BPCHAR ->
                random.ints(random.nextInt(6), 0, 7)
                        .mapToObj(List.of("a", "b", " ", "%", "_", "é", "\\_")::get)
                        .collect(Collectors.joining());
            case BYTEA -> "\\x" + HexFormat.of().toHexDigits(random.nextInt());
            case UUID -> new java.util.UUID(random.nextLong(), random.nextLong()).toString();
            case DATE -> date;
            case TIME -> time;
            case TIMESTAMP, TIMESTAMPTZ -> date + " " + time;
        };
    }
}
