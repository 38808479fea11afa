"""The compiled simulator, on arrays that can be batched and copied. It knows no Gymnasium and no plots."""
