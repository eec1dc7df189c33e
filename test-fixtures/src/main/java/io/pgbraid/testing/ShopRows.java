package io.pgbraid.testing;

import java.math.BigDecimal;
import java.time.Duration;
import java.time.Instant;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.UUID;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Seeded rows for the shop's tables, rich in NULLs, ties and unmatched keys. */
public final class ShopRows {
    private static final List<String> WORDS = List.of(
            "apple", "Apple", "Banana", "cherry", "Éclair", "zebra", "Zoë", "straße", "東京", "😀", "ｚ", "a b", "",
            "o'neil");
    private static final String NULL = "\\N";
    private static final String COUNTRIES = """
            DE\tGermany\tEU
            FR\tFrance\tEU
            US\tUnited States\tAM
            BR\tBrazil\tAM
            JP\tJapan\tAS
            AQ\tAntarctica\t\\N
            """;

    private final Random random;

    private ShopRows(long seed) {
        random = new Random(seed);
    }

    /** Each table's rows in COPY's text format, parents first. */
    public static Map<String, String> generate(long seed) {
        ShopRows rows = new ShopRows(seed);
        Map<String, String> tables = new LinkedHashMap<>();
        tables.put("countries", COUNTRIES);
        tables.put("tenants", lines(IntStream.range(-3, 41), rows::tenant));
        tables.put("products", lines(IntStream.concat(IntStream.range(1, 61), IntStream.of(80, 81)), rows::product));
        tables.put("orders", lines(IntStream.range(-3, 37), rows::ordersOf));
        tables.put("events", lines(IntStream.range(0, 400), rows::event));
        tables.put("notes", lines(IntStream.range(1, 21), id -> row(id, rows.random.nextInt(1, 45), rows.word())));
        return tables;
    }

    private String tenant(int id) {
        return row(
                id,
                word() + id,
                orNull(oneOf("DE", "FR", "US", "BR", "JP")),
                orNull(oneOf("free", "pro", "team")),
                id > 2 ? id / 3 : NULL);
    }

    private String product(int id) {
        return row(
                id,
                word() + id,
                orNull(oneOf("parts", "tools", "Toys")),
                money(9_000),
                orNull(random.nextInt(200) / 4.0));
    }

    private String ordersOf(int tenant) {
        return lines(IntStream.range(1, random.nextInt(6, 40)), id -> order(tenant, id));
    }

    private String order(int tenant, int id) {
        List<String> tags = Arrays.asList("w", "x", "y", "z");
        Collections.shuffle(tags, random);
        return row(
                tenant,
                id,
                orNull(random.nextInt(1, 70)),
                oneOf("paid", "paid", "open", "void"),
                orNull(money(50_000)),
                random.nextInt(1, 10),
                moment(),
                orNull(word()),
                orNull("{" + String.join(",", tags.subList(0, random.nextInt(3))) + "}"),
                orNull("{\"k\": " + random.nextInt(4) + ", \"gift\": " + (random.nextDouble() < 0.3) + "}"));
    }

    private String event(int number) {
        return row(
                new UUID(0, 0xABCDEF00L + number % 50),
                number,
                random.nextInt(1, 45),
                oneOf("view", "click", "buy"),
                moment());
    }

    private Object orNull(Object value) {
        return random.nextDouble() < 0.1 ? NULL : value;
    }

    private String oneOf(String... choices) {
        return choices[random.nextInt(choices.length)];
    }

    private String word() {
        return WORDS.get(random.nextInt(WORDS.size()));
    }

    private BigDecimal money(int centsBound) {
        return BigDecimal.valueOf(random.nextInt(centsBound), 2);
    }

    private Instant moment() {
        return Instant.parse("2024-02-20T00:00:00Z")
                .plusMillis(random.nextLong(Duration.ofDays(60).toMillis()));
    }

    private static String lines(IntStream keys, IntFunction<String> rows) {
        return keys.mapToObj(rows).collect(Collectors.joining());
    }

    private static String row(Object... cells) {
        return Stream.of(cells).map(Object::toString).collect(Collectors.joining("\t", "", "\n"));
    }
}
