package io.pgbraid.metadata.catalog;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** The records of {@code pgbraid.catalog_records()}. Element 0 is a record's kind, and element 1 what it belongs to. */
final class CatalogRecords {
    private final Map<String, List<TextArray>> byKind = new HashMap<>();
    private final Map<List<String>, List<TextArray>> byOwner = new HashMap<>();

    private final Object schemaKey = new Object();

    CatalogRecords(List<String[]> rows) {
        for (String[] row : rows) {
            TextArray record =
                    TextArray.parse(new String(Base64.getMimeDecoder().decode(row[0]), UTF_8));
            byKind.computeIfAbsent(record.text(0), kind -> new ArrayList<>()).add(record);
            byOwner.computeIfAbsent(List.of(record.text(0), record.text(1)), owner -> new ArrayList<>())
                    .add(record);
        }
    }

    /** Takes over the kinds that the others have. */
    void update(CatalogRecords newer) {
        byKind.putAll(newer.byKind);
        byOwner.putAll(newer.byOwner);
    }

    /** An update keeps it. */
    Object schemaKey() {
        return schemaKey;
    }

    List<TextArray> all(String kind) {
        return byKind.getOrDefault(kind, List.of());
    }

    /** The records of one kind that belong to the object that the given record describes. */
    Stream<TextArray> of(TextArray owner, String kind) {
        return byOwner.getOrDefault(List.of(kind, owner.text(1)), List.of()).stream();
    }
}
