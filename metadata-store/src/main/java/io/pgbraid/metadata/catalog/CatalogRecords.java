package io.pgbraid.metadata.catalog;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The records of {@code records.sql}: the layout, and any number of readings, of which a later one replaces what it
 * covers. Element 0 is a record's kind, and element 1 what it belongs to.
 */
final class CatalogRecords {
    private static final Set<String> OF_LAYOUT = Set.of("version", "node", "map");
    private static final Set<String> OF_CODE =
            Set.of("routine", "distribution", "defaults", "linkage", "result", "numbering", "operator", "type");

    private final List<TextArray> layout = new ArrayList<>();
    private final Map<Long, List<TextArray>> relations = new HashMap<>();
    private @Nullable Map<Code.Key, List<TextArray>> code;
    private boolean coversAll;

    /** @param coversAll whether the rows are one reading of everything, which they then need not say */
    CatalogRecords(List<String[]> rows, boolean coversAll) {
        if (coversAll) {
            cover(Optional.empty(), true);
        }
        for (String[] row : rows) {
            add(TextArray.parse(new String(Base64.getMimeDecoder().decode(row[0]), UTF_8)));
        }
    }

    private void add(TextArray record) {
        String kind = record.text(0);
        if (kind.equals("reading")) {
            cover(record.optional(1).map(listed -> record.numbers(1)), record.flag(2));
        } else if (OF_LAYOUT.contains(kind)) {
            layout.add(record);
        } else if (!OF_CODE.contains(kind)) {
            relations
                    .computeIfAbsent(record.number(1), oid -> new ArrayList<>())
                    .add(record);
        } else if (code != null) {
            code.computeIfAbsent(new Code.Key(kind, record.text(1)), key -> new ArrayList<>())
                    .add(record);
        }
    }

    private void cover(Optional<List<Long>> oids, boolean withCode) {
        if (oids.isEmpty()) {
            coversAll = true;
            relations.clear();
        }
        oids.orElse(List.of()).forEach(oid -> relations.put(oid, new ArrayList<>()));
        code = withCode ? new HashMap<>() : code;
    }

    List<TextArray> layout() {
        return layout;
    }

    /** By OID. One that is gone has no records. */
    Map<Long, List<TextArray>> relations() {
        return relations;
    }

    /** Whether a relation that is not listed is gone too. */
    boolean coversAll() {
        return coversAll;
    }

    /** Empty if it was not read. */
    Optional<Map<Code.Key, List<TextArray>>> code() {
        return Optional.ofNullable(code);
    }
}
