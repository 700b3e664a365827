"""Speed, memory and accuracy beside QuantLib. Run: python -m benchmarks"""
