package io.pgbraid.metadata.catalog;

/** What a function promises about its results, from the strongest promise to none. */
public enum Volatility {
    IMMUTABLE,
    STABLE,
    VOLATILE;

    /** From pg_proc.provolatile. */
    public static Volatility of(String letter) {
        return values()["isv".indexOf(letter)];
    }
}
