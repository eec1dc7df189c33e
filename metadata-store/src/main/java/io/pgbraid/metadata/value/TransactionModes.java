package io.pgbraid.metadata.value;

import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The modes that a command names. The others stay as they are. */
public record TransactionModes(
        @Nullable String isolation,
        @Nullable Boolean readOnly,
        @Nullable Boolean deferrable) {
    public static final TransactionModes NONE = new TransactionModes(null, null, null);

    public TransactionModes overriddenBy(TransactionModes later) {
        return new TransactionModes(
                later.isolation == null ? isolation : later.isolation,
                later.readOnly == null ? readOnly : later.readOnly,
                later.deferrable == null ? deferrable : later.deferrable);
    }

    /** As settings, under the names that they have within a transaction. */
    public Map<String, String> asSettings() {
        Map<String, String> settings = new LinkedHashMap<>();
        if (isolation != null) {
            settings.put("transaction_isolation", isolation);
        }
        if (readOnly != null) {
            settings.put("transaction_read_only", readOnly ? "on" : "off");
        }
        if (deferrable != null) {
            settings.put("transaction_deferrable", deferrable ? "on" : "off");
        }
        return settings;
    }
}
